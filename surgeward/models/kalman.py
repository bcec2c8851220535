"""The covariance algebra of a Kalman filter whose instruments each read one row of the state."""

from surgeward.models.jit import Floats, kernel


@kernel
def propagate(covariance: Floats, members: Floats, nudges: Floats, added: Floats, work: Floats) -> None:
    """Add variance to each row, then carry the covariance through one step of the model.

    Member 0 is where the mean went, and member j + 1 where it went with row j nudged.
    """
    size, jacobian, product = len(nudges), work[0], work[1]
    for i in range(size):
        covariance[i, i] += added[i]
        for j in range(size):
            jacobian[i, j] = (members[i, j + 1] - members[i, 0]) / nudges[j]
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += jacobian[i, k] * covariance[j, k]
            product[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += product[i, k] * jacobian[j, k]
            covariance[i, j] = covariance[j, i] = total


@kernel
def correct(
    mean: Floats, covariance: Floats, row: int, innovation: float, noise: float, learn: Floats, work: Floats
) -> None:
    """Take in one reading, whose noise has the variance `noise`.

    Rows where `learn` is 0 keep their value, but their uncertainty still counts (Schmidt's filter).
    Joseph's form holds for such a gain too, and writing both triangles at once keeps it symmetric.
    """
    size = len(mean)
    spread = covariance[row, row] + noise
    cross, gain = work[0, 0], work[0, 1]
    for i in range(size):
        cross[i] = covariance[i, row]
        gain[i] = learn[i] * cross[i] / spread
        mean[i] += gain[i] * innovation
    for i in range(size):
        for j in range(i + 1):
            change = gain[i] * spread * gain[j] - gain[i] * cross[j] - cross[i] * gain[j]
            covariance[i, j] = covariance[j, i] = covariance[i, j] + change
