"""The canal solver's scheme in plain NumPy, for one trapezoid between a pool and a set flow.

It has no crests, envelopes or checks of range, all of which Surgeward's time includes.
"""

import math

import numpy as np

G = 9.81


def run(canal, pool, level, flow, outflow, duration):
    """From each cell's level and flow. Returns the levels at the end."""
    (width, _), (slope, _), cells = canal.bottom_width, canal.side_slope, len(level)
    spacing, faces = canal.length / cells, np.linspace(*canal.bed, cells + 1)
    bed, sides = (faces[1:] + faces[:-1]) / 2, 2 * math.hypot(1, slope)

    def area_of(depth):
        return depth * (width + slope * depth)

    def moment_of(depth):
        return depth * depth * (width / 2 + slope / 3 * depth)

    def depth_of(area):
        return 2 * area / (width + np.sqrt(width**2 + 4 * slope * area))

    def gentler(one, other):
        return np.maximum(np.minimum(one, other), 0) + np.minimum(np.maximum(one, other), 0)

    def at_faces(values):
        steps, half = np.diff(values), np.empty(cells)
        half[1:-1] = gentler(gentler(steps[:-1], steps[1:]), (steps[:-1] + steps[1:]) / 4)
        for end, last in ((0, steps[:6].tolist()), (-1, steps[-6:].tolist())):
            half[end] = (max(min(last), 0) + min(max(last), 0)) / 2
        return values - half, values + half

    def end(depth, inner_flow, misfit):
        """The depth and flow into the node behind a front, where `misfit` of them and of their slope is 0."""
        area, rise = area_of(depth), 0.0
        for _ in range(40):
            strip = width + slope * (2 * depth + rise)
            speed = math.sqrt(G * (area / strip + 1.5 * rise + strip * rise**2 / (2 * area)))
            flow, behind = inner_flow + (inner_flow / area - speed) * strip * rise, area_of(depth + rise)
            surface = width + 2 * slope * (depth + rise)
            celerity = math.sqrt(G * behind / surface)
            gradient = surface * (flow / behind - celerity)
            change = misfit(depth + rise, flow, flow / behind, celerity, gradient)
            rise += change
            if abs(change) < 5e-4 * depth:
                return depth + rise, flow + gradient * change
        raise ArithmeticError

    def at_pool(depth, _, velocity, celerity, __):
        entering, loss = max(-velocity, 0.0), canal.entrance_loss
        return (pool - faces[0] - depth - loss * entering**2 / (2 * G)) / (1 + loss * entering / celerity)

    def rates(area, flow, depth, drag):
        level = bed + depth
        (left, right), (left_flow, right_flow) = at_faces(level), at_faces(flow)
        depths = np.array([right[:-1], left[1:]]) - faces[1:-1]
        flows, areas = np.array([right_flow[:-1], left_flow[1:]]), area_of(depths)
        velocities, celerities = flows / areas, np.sqrt(G * areas / (width + 2 * slope * depths))
        forces = flows * velocities + G * moment_of(depths)
        back = np.minimum((velocities - celerities).min(axis=0), 0)
        forth = np.maximum((velocities + celerities).max(axis=0), 0)
        share, mass, momentum = back / (back - forth), np.empty(cells + 1), np.empty(cells + 1)
        mass[1:-1] = flows[0] + share * (flows[1] - flows[0] - forth * (areas[1] - areas[0]))
        momentum[1:-1] = forces[0] + share * (forces[1] - forces[0] - forth * (flows[1] - flows[0]))
        first = end(float(left[0] - faces[0]), -float(left_flow[0]), at_pool)
        last = end(
            float(right[-1] - faces[-1]), float(right_flow[-1]), lambda _, q, v, c, by: (outflow - q) / by
        )
        for face, sign, (deep, through) in ((0, -1, first), (-1, 1, last)):
            mass[face], momentum[face] = sign * through, through**2 / area_of(deep) + G * moment_of(deep)
        walls = G * (moment_of(level - faces[1:]) - moment_of(level - faces[:-1]))
        return -np.diff(mass) / spacing, (walls - np.diff(momentum)) / spacing - drag * flow

    area, left = area_of(level - bed), duration
    while left > 1e-9:
        depth = depth_of(area)
        drag = G / canal.strickler**2 * np.abs(flow) / area / (area / (width + sides * depth)) ** (4 / 3)
        fastest = np.abs(flow) / area + np.sqrt(G * area / (width + 2 * slope * depth))
        step = left / math.ceil(left * (fastest / spacing + drag).max() / 0.8)
        filling, pushing = rates(area, flow, depth, drag)
        next_area, next_flow = area + step * filling, flow + step * pushing
        filling, pushing = rates(next_area, next_flow, depth_of(next_area), drag)
        area, flow = (area + next_area + step * filling) / 2, (flow + next_flow + step * pushing) / 2
        left -= step
    return bed + depth_of(area)
