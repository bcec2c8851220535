"""The measurement update of a Kalman filter whose instruments each read one row of the state."""

from surgeward.models.jit import Floats, kernel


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
    cross, gain = work[0], work[1]
    for i in range(size):
        cross[i] = covariance[i, row]
        gain[i] = learn[i] * cross[i] / spread
        mean[i] += gain[i] * innovation
    for i in range(size):
        for j in range(i + 1):
            change = gain[i] * spread * gain[j] - gain[i] * cross[j] - cross[i] * gain[j]
            covariance[i, j] = covariance[j, i] = covariance[i, j] + change
