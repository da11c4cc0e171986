import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bam_py.errors import InputError
from bam_py.interop.admb import read_par, read_std
from bam_py.interop.bam.admb_data import read_dat
from bam_py.interop.bam.admb_template import arithmetic
from bam_py.interop.rdat import read_rdat

PAR = (
    "# Number of parameters = 4 Objective function value = -12.5  Maximum gradient component = 3.0e-05\n"
    "# k:\n0.24\n# devs:\n 0.1 -0.1 0\n# grid:\n 1 2\n 3 4\n"
)
STD = (
    " index   name   value      std.dev\n"
    "  1 k 2.4e-01 5.0e-03\n  2 devs 1.0e-01 2.0e-02\n  3 devs -0.1 0.03\n"
)
TEMPLATE = """// init_int commented_out;
DATA_SECTION
  !! cout << "init_int in_a_string; // still" << endl;
  init_int first; init_int last
  int span;
  /* init_number also_commented_out; */
 LOCAL_CALCS
  span = last - first + 1.;
 END_CALCS
  !! int half = (span + 2) / 2;
  init_vector landings(first,last);
  init_number weight;
  init_ivector years(1, half);
  init_matrix ages(1,half,0,span-1,"ages");
  init_number flag;
  !! if (flag != 999) { exit(1); }
PARAMETER_SECTION
  init_number not_data;
"""
DAT = """# years
2000
2002
# landings
1.5 2.5 3.5
# weight
1 # of the index
# sampled years
2000 2002
# ages
0.1 0.2 0.7
0.3 0.3 0.4
# end
999
"""


def test_par_and_std(saved):
    par = read_par(saved(PAR))
    assert (par.objective, par.max_gradient, par.parameter_count) == (-12.5, 3e-5, 4)
    values = {name: array.tolist() for name, array in par.parameters.items()}
    assert values == {"k": [0.24], "devs": [0.1, -0.1, 0], "grid": [[1, 2], [3, 4]]}
    assert read_std(saved(STD)).loc[3].to_dict() == {"name": "devs", "value": -0.1, "std": 0.03}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_par, STD, "line 1: this is not an ADMB .par"),
        (read_par, PAR[: PAR.index("4\n# devs")], "line 3: .*cut short"),
        (read_par, PAR[: PAR.index("# devs")], "1 values for 4 parameters"),
        (read_par, PAR + "# more:\n", "line 9: 'more' has no values"),
        (
            read_par,
            PAR.replace("0.24", "0,24").replace("grid", "k"),
            "line 3: '0,24'.*\n.*line 6: 'k' appears twice",
        ),
        (read_std, PAR, "line 1: this is not an ADMB .std"),
        (read_std, STD[:-2], "line 4: .*cut short"),
        (read_std, STD.replace(" 2.0e-02", ""), "line 3: expected the index 2"),
    ],
)
def test_damaged_par_and_std(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_real_par_and_std_agree_with_each_other_and_the_rdat(shared):
    folders = sorted(path.parent for path in (shared / "bam" / "runs").glob("*/bam.par"))
    assert len(folders) == 9
    for folder in folders:
        par, std = read_par(folder / "bam.par"), read_std(folder / "bam.std")
        assert len(std) == par.parameter_count
        for name, rows in std.groupby("name"):
            assert_allclose(rows["value"], par.parameters[name], rtol=1e-4, atol=1e-9)
    red_snapper = shared / "bam" / "runs" / "sedar73"
    total = read_rdat(red_snapper / "bam.rdat")["like"]["lk.total"]
    assert read_par(red_snapper / "bam.par").objective == pytest.approx(total, rel=1e-6)


@pytest.fixture
def read(saved):
    return lambda data=DAT, template=TEMPLATE: read_dat(saved(data, "a.dat"), saved(template, "a.tpl"))


@pytest.mark.parametrize("text", [DAT, "2000 2002 1.5 2.5\n3.5 1 2000 2002 0.1 0.2 0.7 0.3\n0.3 0.4 999"])
def test_dat_follows_the_template(read, text):
    data = read(text)
    assert list(data) == ["first", "last", "landings", "weight", "years", "ages", "flag"]
    assert (data["first"], type(data["first"]), data["weight"], data["years"].dtype) == (
        2000,
        int,
        1.0,
        np.int64,
    )
    assert_array_equal(data["landings"], [1.5, 2.5, 3.5])
    assert_array_equal(data["ages"], [[0.1, 0.2, 0.7], [0.3, 0.3, 0.4]])


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"3.5": "3.5 4"}, "line 5: 'landings' has 3 numbers, which leaves 1 over"),
        ({" 3.5": ""}, "line 5: 'landings' has 3 numbers, but only 2"),
        ({"0.2 0.7": "0.2"}, "line 11: a row of 'ages' has 3 numbers, but this line has 2"),
        ({"0.3 0.4": "0.3 0.4 0"}, "line 12: a row of 'ages' has 3 numbers, but this line has 4"),
        ({"0.2 0.7": "0.2", "0.4": "0.4 0"}, "line 11: a row of 'ages'"),
        ({"3.5": "3.5 4", "2000 2002": "2000"}, "line 5: 'landings'"),
        ({" 3.5": "", "2000 2002": "2000 2001 2002"}, "line 5: 'landings'"),
        ({"999": "999\n1"}, "line 15: 1 number is left over"),
        ({"999": ""}, "line 12: the file ends too soon: 'flag'"),
        ({"999": "99"}, "line 14: 'flag' should be 999"),
        ({"2.5": "2,5"}, "line 5: '2,5' is not a number"),
        ({"2000 2002": "2000 2002.5"}, "line 9: 'years' must be an integer"),
        ({"\n2002\n": "\n1990\n"}, "line 5: .*impossible size"),
        ({"\n2002\n": "\n2000000000\n"}, "line 5: .*impossible size"),
    ],
)
def test_a_slip_in_a_dat_is_caught_with_its_place(read, edits, message):
    text = DAT
    for old, new in edits.items():
        text = text.replace(old, new)
    with pytest.raises(InputError, match=f"^[^\n]*a.dat, {message}"):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DATA_SECTION", "", "no DATA_SECTION"),
        ("1.;", "1.; if (first > 0) { span = 9; }", "line 13: the size of 'years' depends on 'half'"),
        ("1.;", "1.; span++;", "line 13: the size of 'years'"),
        ("(first,last)", "(first,size_count(x))", "line 11: the size of 'landings'"),
        ("(first,last)", "(first)", "line 11: init_vector needs 2 bounds"),
        ("init_number weight", "init_adstring weight", "line 12: .*not a declaration that can be read"),
    ],
)
def test_templates_that_cannot_be_followed(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(template=TEMPLATE.replace(old, new))


def test_arithmetic_is_that_of_c_and_nothing_more():
    known = {"n": 7, "lambda": 2.0}
    assert [arithmetic(text, known) for text in ("-n/2", "n/lambda", "2*(n-1.)+1e1")] == [-3, 3.5, 22]
    for text in ("n**99", "n/0", "print(1)", "n.real", "1if n else 2", "m", "n//2", "1e999"):
        assert arithmetic(text, known) is None
