"""The sway of a fixed-base portal frame, by the open-source solver PyNite (the `solver` extra).

Import `sway` as a Python model, or run `python portal_frame.py input.json` as an external program.
"""

import json
import sys
from pathlib import Path

from Pynite import FEModel3D

HEIGHT, SPAN, AREA = 4.0, 6.0, 0.05  # m, m, m²


def sway(H: float, E: float, Ic: float, Ib: float) -> float:
    """Sideways movement [m] under a load H [N], with second moments Ic (columns) and Ib (beam) [m⁴]."""
    frame = FEModel3D()
    for node, (x, y) in {"A": (0, 0), "B": (0, HEIGHT), "C": (SPAN, HEIGHT), "D": (SPAN, 0)}.items():
        frame.add_node(node, x, y, 0)
    frame.add_material("steel", E, E / 2.6, 0.3, 0)
    for section, inertia in (("column", Ic), ("beam", Ib)):
        frame.add_section(section, AREA, inertia, inertia, inertia)
    for start, end, section in (("A", "B", "column"), ("B", "C", "beam"), ("D", "C", "column")):
        frame.add_member(start + end, start, end, "steel", section)
    for node in "AD":
        frame.def_support(node, *[True] * 6)
    frame.add_node_load("B", "FX", H)
    frame.analyze_linear()
    return float(frame.nodes["B"].DX["Combo 1"])


if __name__ == "__main__":
    print(sway(**json.loads(Path(sys.argv[1]).read_text())))
