import pytest

# Two unit squares side by side, of two triangles each, scaled by `size`.
MESH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
4
1 1 "bottom"
1 2 "top"
2 1 "soft"
2 4 "stiff"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 {size} 0 0
3 {twice} 0 0
4 0 {size} 0
5 {size} {size} 0
6 {twice} {size} 0
$EndNodes
$Elements
8
1 1 2 1 1 1 2
2 1 2 1 1 2 3
3 1 2 2 2 4 5
4 1 2 2 2 5 6
5 2 2 1 1 1 2 5
6 2 2 1 1 1 5 4
7 2 2 4 2 2 3 6
8 2 2 4 2 2 6 5
$EndElements
"""

CASE = """[material]
network = "eight-chain"
modulus = "0.3 MPa"

[material.chain]
segments = 10
kuhn_length = "0.6 nm"
bonds_per_segment = 5
max_force = "7 nN"
dissociation_energy = "145 kT"

[mesh]
file = "specimen.msh"
unit = "mm"

[damage]
length = "20 mm"

[[boundary]]
on = "bottom"
displacement = { x = 0, y = 0 }

[[boundary]]
on = "top"
displacement = { x = 0, y = [0, 5] }

[solver]
steps = 2
adaptive = false

[output]
plot = false
"""


@pytest.fixture
def write_case(tmp_path):
    """Write a case and its mesh of 20 by 10. `changes` replaces pieces of the text, and `more` is added."""

    def write(changes=None, more="", *, text=CASE, folder=".", size=10, encoding="utf-8", newline="\n"):
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new, 1)
        path = tmp_path / folder / "case.toml"
        path.parent.mkdir(exist_ok=True)
        path.with_name("specimen.msh").write_text(MESH.format(size=size, twice=2 * size))
        path.write_text(text + more, encoding=encoding, newline=newline)
        return path

    return write
