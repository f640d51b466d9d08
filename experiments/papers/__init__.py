"""The papers' examples as `reproduce.py` runs them, and what the manual says of each."""

from papers import benchmarks, bonet_gil, castanar, columns, cube, guan, suspension, wijaya

EXAMPLES = [
    cube.CUBE,
    *bonet_gil.EXAMPLES,
    *columns.EXAMPLES,
    *castanar.EXAMPLES,
    *guan.EXAMPLES,
    *wijaya.EXAMPLES,
    suspension.SUSPENSION,
    *benchmarks.EXAMPLES,
]
