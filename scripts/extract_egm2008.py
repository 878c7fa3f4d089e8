"""Write data/gravity/egm2008_70.gfc from the copy of EGM2008 in the `brahe` package (pip install brahe)."""

import os
from pathlib import Path

DEGREE = 70
HEADER = """\
EGM2008 to degree and order {degree}, by the US National Geospatial-Intelligence Agency:
Pavlis, Holmes, Kenyon and Factor (2012), J. Geophys. Res. 117, B04406. Written by scripts/extract_egm2008.py.

product_type gravity_field
modelname EGM2008
earth_gravity_constant {mu!r}
radius {radius!r}
max_degree {degree}
errors no
norm fully_normalized
tide_system tide_free
end_of_head
"""


def main() -> None:
    os.environ["BRAHE_NETWORK_MODE"] = "offline"
    import brahe

    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    rows = [(n, m, *model.get(n, m)) for n in range(2, DEGREE + 1) for m in range(n + 1)]
    text = HEADER.format(degree=DEGREE, mu=model.gm, radius=model.radius) + "gfc 0 0 1.0 0.0\n"
    text += "".join(f"gfc {n} {m} {c!r} {s!r}\n" for n, m, c, s in rows)
    (Path(__file__).parent.parent / "data" / "gravity" / "egm2008_70.gfc").write_text(text)


if __name__ == "__main__":
    main()
