import numpy as np
import pytest

from bps_cli.decoding.delimited import parse_sheet
from bps_cli.decoding.text import read_text
from bps_cli.errors import InputError

NUMBERS = [[0, 1.225], [5000, -0.75]]


@pytest.mark.parametrize(
    "text",
    [
        "0,1.225\n5000,-0.75",
        "h;rho\n0;1,225\n5000;−0,75\n",
        "h;rho\n0;1.225\n5000;-0.75\n",
        "h;rho\n0;1,225\n5.000;-0,75\n",
        "h\trho\n0\t1,225\n5 000\t-7,5E-1\n",
        "# h rho\n  0   1.225\n5e3  -.75\n",
        "Run 3 of 12\n0 1.225\n5000 -0.75\n",
        '"h","rho"\n"0","1,225"\n"5000","-0,75"\n',
        'h,rho\n0,1.225\n"5,000",-0.75\n',
        "sep=;\nh;rho\n0;1,225\n5000;-0,75\n",
        "Atmosphere, 1976\n\nh,rho\n[m],[kg/m3]\n0,1.225\n,\n# aloft\n5000,-0.75\n\nSource: a handbook\n",
        ",h,rho,\n,0,1.225,\n,5000,-0.75,\n",
    ],
)
def test_forms_of_the_same_numbers(text):
    sheet = parse_sheet(text, label="f.csv")
    assert sheet.numbers.tolist() == NUMBERS
    assert sheet.header in ((), ("h", "rho"))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("h;rho\n0;1.225\n5000;2.500\n", 2, "decimals or thousands"),
        ("h\trho\n0\t1,225\n5000\t2\n", 2, "decimals or thousands"),
        ("h;rho\n0;1.225\n5000;0,75\n", 2, "decimals or thousands"),
        ("h;rho\n0;1.5\n5000;0,75\n", 3, "mixes decimal marks"),
        ("h,rho\n0,1,225\n5000,0,75\n", 2, "more cells than the header"),
        ("h,rho\nO,1.225\n1,2\n2,3\n", 2, "'O' is not a number"),
        ("h,rho\n0,1\n#N/A,2\n2,3\n", 3, "not a number"),
        ("h,rho\n0,1\n1,2\n2;3\n", 4, "not a number"),
        ("h,rho\n", None, "no rows of numbers"),
    ],
)
def test_doubtful_forms_are_refused(text, line, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_sheet(text, label="f.csv")
    assert caught.value.mistakes[0].line == line


@pytest.mark.parametrize(
    "text",
    [
        "phase,t,x,u,w\nup,0,0.1,,\ndown,1,0.30000000000000004,2,3\n",
        "Phase;t;x;u;w\nup;0;0,1;;\ndown;1;0,30000000000000004;2;3\n",
        'phase\tt\tx\tu\tw\n"up"\t0\t0.1\ndown\t1\t0.30000000000000004\t2\t3\n',
    ],
)
def test_text_column_and_empty_cells(text):
    sheet = parse_sheet(text, label="f.csv", text_columns=["phase"])
    assert (sheet.header[1:], sheet.texts) == (("t", "x", "u", "w"), {"phase": ["up", "down"]})
    np.testing.assert_array_equal(sheet.numbers[:, 1:], [[0, 0.1, np.nan, np.nan], [1, 0.1 + 0.2, 2, 3]])


def test_size_limit(tmp_path):
    path = tmp_path / "f.csv"
    path.write_bytes(b"0,1\n1,2\n")
    assert read_text(path, limit=8) == "0,1\n1,2\n"
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(path, limit=7)
