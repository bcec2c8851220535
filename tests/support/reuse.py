"""Set-ups that many tests share, worked out once in each process."""

import pickle
from functools import wraps


def built_once(build):
    """Each call gets a copy of what the first call with the same arguments built.

    It is pickled, since `deepcopy` would let the copies share any closure without a word.
    """
    built = {}

    @wraps(build)
    def copy(*arguments, **options):
        key = pickle.dumps((arguments, options))
        if key not in built:
            built[key] = pickle.dumps(build(*arguments, **options))
        return pickle.loads(built[key])

    return copy


def remembering(steady_swing):
    """Tests of the same rig fill in the same cells of its chart, and a cell depends on nothing else."""
    swings = {}

    def remembered(model, dome, speed, mean, lift):
        known = swings.setdefault(repr(model.rig), {})
        key = (dome, speed, mean.tobytes(), lift)
        if key not in known:
            known[key] = steady_swing(model, dome, speed, mean, lift)
        return known[key]

    return remembered
