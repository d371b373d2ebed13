"""Three-vectors as tuples, which compiled code keeps in registers."""

from moorwatch_training.simulator.compiling import compiled
from moorwatch_training.simulator.sections import Vector


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@compiled
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def rotate(angles: Vector, a: Vector) -> Vector:
    """Turn `a` by (roll, pitch, yaw) as OpenFAST does: the rotation nearest to the small-angle matrix."""
    secant = (1 + dot(angles, angles)) ** 0.5
    once = cross(angles, a)
    return add(a, add(scale(1 / secant, once), scale(1 / (secant * (secant + 1)), cross(angles, once))))


@compiled
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def locate(position: float, count: int) -> tuple[int, float]:
    """The cell and the share of it, for a position in steps along a table of `count` nodes. Ends are held."""
    position = clamp(position, 0.0, count - 1.0)
    cell = max(0, min(int(position), count - 2))
    return cell, position - cell
