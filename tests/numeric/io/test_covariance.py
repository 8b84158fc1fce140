import numpy as np
import pandas as pd
import pyreadstat
import pytest

from numeric.io import as_sample, read_covariance, read_matrix, read_table
from numeric.io.sources import load_groups
from numeric.symmetry import likelihood_ratio_test
from symalg.errors import InputError, SymalgWarning

SDS = np.array([1.57, 1.87, 1.55])
CORRELATIONS = np.array([[1, 0.64, 0.65], [0.64, 1, 0.71], [0.65, 0.71, 1]])
COVARIANCE = CORRELATIONS * np.outer(SDS, SDS)
NAMES = ("t1", "t2", "t3")
FRAME = pd.DataFrame(COVARIANCE, NAMES, NAMES)
LOWER = "var,t1,t2,t3\nt1,1,,\nt2,.64,1,\nt3,.65,.71,1\n"
SD_ROW = "SD,1.57,1.87,1.55\n"
APA = (
    "Table 1\nMeans and correlations\n\nVariable,M,SD,1,2,3\n1. t1,20.1,1.57,—,,\n2. t2,22.3,1.87,.64*,—,\n"
    "3. t3,25.0,1.55,.65*,.71**,—\nNote. N = 12.\n* p < .05.\n"
)
PRINTED = {
    "covariances": FRAME.to_csv(),
    "covariances and SDs": FRAME.to_csv() + SD_ROW,
    "SDs below": LOWER + SD_ROW,
    "SDs above": LOWER.replace("\n", "\n" + SD_ROW, 1),
    "means and N": LOWER + "Mean,20.1,22.3,25\n" + SD_ROW + "N,12,12,12\n",
    "variances": LOWER + "Variance,2.4649,3.4969,2.4025\n",
    "German": (LOWER + SD_ROW)
    .replace(",", ";")
    .replace(".", "0,")
    .replace("10,", "1,")
    .replace("SD", "Standardabweichung"),
    "spaces": "t1 1.00\nt2 .64 1.00\nt3 .65 .71 1.00\nStd. Dev. 1.57 1.87 1.55\n",
    "header only": "t1 t2 t3\n1\n.64 1\n.65 .71 1\nSD 1.57 1.87 1.55\n",
    "no diagonal": ",t1,t2,t3\nt1,,,\nt2,.64,,\nt3,.65,.71,\n" + SD_ROW,
    "APA": APA,
    "a spacer": "var,,t1,t2,t3\nt1,,1,,\nt2,,.64,1,\nt3,,.65,.71,1\nSD,,1.57,1.87,1.55\n",
    "APA, tabs": APA.replace(",", "\t"),
    "APA, spaces": APA.replace(",", " "),
    "APA, reliabilities": APA.replace("—", "(.85)"),
    "APA, no last column": "Variable,M,SD,1,2\n1. t1,20.1,1.57,,\n2. t2,22.3,1.87,.64*,\n"
    ',,,"[.1, .9]",\n3. t3,25.0,1.55,.65*,.71**\n',
    "APA, rows below": ",1,2,3\n1. t1,-,,\n2. t2,.64,-,\n3. t3,.65,.71,-\nM,20.1,22.3,25\n" + SD_ROW,
    "SDs at the right": "t1 t2 t3 SD\nt1 1 1.57\nt2 .64 1 1.87\nt3 .65 .71 1 1.55\n",
    "upper": "M SD 1 2 3\nt1 20.1 1.57 - .64 .65\nt2 22.3 1.87 - .71\nt3 25 1.55 -\n",
    "lavaan": "$cov\n   t1 t2 t3\nt1 2.4649\nt2 1.878976 3.4969\nt3 1.581775 2.057935 2.4025\n\n"
    "$mean\nt1 t2 t3\n20 22 25\n",
    "wrapped by R": FRAME[["t1", "t2"]].to_string() + "\n" + FRAME[["t3"]].to_string(),
    "wrapped by lavaan": "   t1 t2\nt1 2.4649\nt2 1.878976 3.4969\nt3 1.581775 2.057935\n  t3\nt1\n"
    "t2\nt3 2.4025\n",
    "Stata": "(obs=12)\n | t1 t2\n--+---\nt1 | 2.4649\nt2 | 1.878976 3.4969\n"
    "t3 | 1.581775 2.057935\n\n | t3\n--+---\nt3 | 2.4025\n",
}


@pytest.mark.parametrize("form", PRINTED)
def test_printed_forms(form, saved):
    sample = read_covariance(saved(PRINTED[form]), 12)
    assert (sample.names, sample.n, sample.count, sample.mean_estimated) == (NAMES, 11, 12, True)
    assert sample.scatter == pytest.approx(11 * COVARIANCE)


def test_the_covariance_gives_the_test_of_the_rows(wide):
    with_sds = pd.concat([wide.corr(), wide.std().to_frame("sd").T])
    for source in (wide.cov(), wide.cov().to_numpy(), with_sds, wide.corr().assign(SD=wide.std())):
        test = likelihood_ratio_test(read_covariance(source, 12), "S3")
        assert test.statistic == pytest.approx(1.07703, abs=1e-5)
    assert read_covariance(wide.cov(), 12, zero_mean=True).n == 12
    assert read_covariance(with_sds, 12, columns="t3,t1").scatter == pytest.approx(
        11 * wide[["t3", "t1"]].cov().to_numpy()
    )


@pytest.mark.parametrize(
    "text",
    [
        "lower <- '\n 4\n 1 3\n .5 -1 2 '\n",
        "4,1,.5\n1,3,-1\n.5,-1,2\n",
        "N 4\nM 1 3\nC .5 -1 2\n",
        ",SD,N,M\nSD,4,1,.5\nN,1,3,-1\nM,.5,-1,2\n",
        ",0,1,2\n0,4,1,.5\n1,1,3,-1\n2,.5,-1,2\n",
        "Table 3\n4\n1 3\n.5 -1 2\n",
        "     [,1] [,2] [,3]\n[1,]  4.0    1  0.5\n[2,]  1.0    3 -1.0\n[3,]  0.5   -1  2.0\n",
    ],
)
def test_plain_matrices(text, saved):
    assert read_covariance(saved(text), 2 + 9).scatter.tolist() == [[40, 10, 5], [10, 30, -10], [5, -10, 20]]


def test_what_is_assumed_is_said(saved):
    for text in (LOWER + "Hajonta,1.57,1.87,1.55\n", "1\n.64 1\n.65 .71 1\n1.57 1.87 1.55\n"):
        with pytest.warns(SymalgWarning, match="is taken as their SDs"):
            assert read_covariance(saved(text), 12).scatter == pytest.approx(11 * COVARIANCE)
    with pytest.warns(SymalgWarning, match="read as with --covariance 12"):
        assert as_sample(saved(LOWER + SD_ROW), scatter=11).scatter == pytest.approx(11 * COVARIANCE)
    for read in (lambda x: read_covariance(x, 12), lambda x: as_sample(x, scatter=11)):
        for source in (saved(LOWER), CORRELATIONS):
            with pytest.warns(SymalgWarning, match="ones on its diagonal"):
                read(source)
    with pytest.warns(SymalgWarning, match="ones on its diagonal"):
        read_covariance(saved(LOWER + "Mean,20.1,22.3,25\n"), 12)
    with pytest.warns(SymalgWarning, match="holds a symmetric matrix.*--covariance N"):
        as_sample(np.vstack([CORRELATIONS, SDS]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOWER + "SD,1.57,1.87\n", "2 values of the SD for 3"),
        (LOWER + "SD,1.57,-1,2\n", "SD of 't2' is '-1'"),
        (LOWER + "a,20,22,25\nb,1,2,3\n", "label them"),
        (LOWER.replace("1,,", ".9,,") + SD_ROW, "neither 1 nor the square"),
        (LOWER.replace(".71", "x") + SD_ROW, "row 4, column 3: 'x'"),
        (APA.replace(".71", "x"), r"row 7, column 5: 'x\*\*'"),
        (LOWER.replace(".71", "-.9") + SD_ROW, "not positive semidefinite"),
        (",a,b\na,4,1\nb,2,3\n", "row 'a', column 'b' has 1"),
    ],
)
def test_bad_matrices(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_covariance(saved(text), 12)


def test_errors_count_columns_as_the_file_does(saved):
    for text, column in ((",a,b\na,4,1\nb,1,x\n", 3), (",,4,1\n,,1,x\n", 4), ("4,1,0\n3,x\n2\n", 2)):
        with pytest.raises(InputError, match=f"column {column}: 'x'"):
            read_matrix(saved(text))


@pytest.mark.parametrize("form", ["SDs below", "means and N", "APA, no last column"])
def test_a_matrix_is_not_advised_to_be_read_as_rows(form, saved):
    with pytest.raises(InputError, match="--covariance N") as error:
        read_table(saved(PRINTED[form]), header=True)
    assert "--columns" not in str(error.value)


SPSS = (
    "ROWTYPE_,VARNAME_,t1,t2,t3\nMEAN,,20.1,22.3,25.0\nSTDDEV,,1.57,1.87,1.55\nN,,12,12,12\n"
    "CORR,t1,1,.64,.65\nCORR,t2,.64,1,.71\nCORR,t3,.65,.71,1\n"
)
SAS = SPSS.replace("ROWTYPE_,VARNAME_", "_TYPE_,_NAME_").replace("STDDEV", "STD")


def test_matrix_files(saved, tmp_path):
    pairwise = SPSS.replace("N,,12,12,12\n", "".join(f"N,{name},12,12,12\n" for name in NAMES))
    covariances = "_TYPE_,_NAME_,t1,t2,t3\nN,,12,12,12\n" + FRAME.set_index("COV," + FRAME.index).to_csv(
        header=False
    ).replace('"', "")
    texts = (SPSS, SAS, SAS.replace(",", " "), pairwise, covariances)
    paths = [saved(text, f"{i}.csv") for i, text in enumerate(texts)]
    pyreadstat.write_sav(pd.read_csv(paths[0]), str(tmp_path / "m.sav"))
    pyreadstat.write_xport(pd.read_csv(paths[0]), str(tmp_path / "m.xpt"))
    for source in (*paths, tmp_path / "m.sav", tmp_path / "m.xpt", pd.read_csv(paths[0])):
        for sample in (
            as_sample(source),
            read_covariance(source, columns="3-5"),
            as_sample(source, scatter=11),
        ):
            assert (sample.names, sample.n) == (NAMES, 11)
            assert sample.scatter == pytest.approx(11 * COVARIANCE)
        with pytest.raises(InputError, match="matrix file of SPSS or SAS"):
            read_table(source)


def test_matrix_files_in_doubt(saved):
    path = saved(SPSS.replace("12,12,12", "12,10,11"))
    with pytest.raises(InputError, match=r"N = 10 to 12.*--covariance N"):
        as_sample(path)
    assert read_covariance(path, 10).n == 9
    with pytest.raises(InputError, match="states N = 12, not 11"):
        read_covariance(saved(SPSS), 11)
    with pytest.raises(InputError, match="no column, for 't0'"):
        as_sample(saved(SPSS.replace("CORR,t1", "CORR,t0")))
    header, *lines = SAS.splitlines()
    path = saved("\n".join([f"sex,{header}", *(f"{sex},{line}" for sex in "fm" for line in lines)]))
    with pytest.raises(InputError, match=r"2 rows of the type CORR for 't1'.*--by"):
        as_sample(path)
    assert [(sample.label, sample.n) for sample in load_groups(path, "sex", False)] == [("f", 11), ("m", 11)]


@pytest.mark.parametrize(("star", "note"), [("*", ""), ("", "Note. SDs are on the diagonal.")])
def test_correlations_around_another_diagonal_are_questioned(star, note, saved):
    text = f"var,t1,t2,t3\nt1,1.57,,\nt2,.64{star},1.87,\nt3,.65,.71,1.55\n{note}"
    with pytest.warns(SymalgWarning, match="is read as covariances"):
        read_covariance(saved(text), 12)


def test_an_unknown_row_is_not_simply_to_be_relabeled(saved):
    with pytest.warns(SymalgWarning, match="if it holds means or standard errors, the result is wrong"):
        read_covariance(saved(LOWER + "Gemiddelde,20.1,22.3,25.0\n"), 12)


@pytest.mark.parametrize("read", [read_table, read_matrix, lambda path: read_covariance(path, 12)])
def test_matlabs_common_factor_is_not_taken_for_a_title(read, saved):
    with pytest.raises(InputError, match=r"lack the factor 1.0e\+03"):
        read(saved("ans =\n\n   1.0e+03 *\n\n    2.4649    1.8790\n    1.8790    3.4969\n"))
