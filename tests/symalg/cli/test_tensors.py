import json

import numpy as np
import pytest

from numeric.tensors import InvariantNormal, tensor_test, to_components


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (InvariantNormal(np.diag([6.0, 3, 1]), 0.05).rvs(n, rng=n) for n in (7, 5))
    np.save("a.npy", first)
    np.save("b.npy", second)
    return first, second


def test_oracle_through_the_command(cli, data_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for case in json.loads((data_folder / "tensors.json").read_text())["cases"][1::2]:
        files = ["a.npy", "b.npy"][: len(case["samples"])]
        for file, sample in zip(files, case["samples"], strict=True):
            np.save(file, sample)
        for item in case["tests"]:
            words = ["--test", item["test"], "--sigma2", case["sigma2"], "--tau", case["tau"], "--json"]
            if pattern := item["null"].partition("[")[2]:
                words += ["--pattern", pattern[:-1]]
            elif "U0" in case:
                np.savetxt("axes.txt", case["U0"])
                words += ["--eigenvectors", "axes.txt", "--eigenvalues", ",".join(map(str, case["D0"]))]
            result = cli("tensors", *files, *words).json
            assert (result["statistic"], result["df"]) == (
                pytest.approx(item["T_known"], abs=1e-5),
                item["df"],
            )


def test_a_table_split_by_a_column(cli, groups):
    with open("y.csv", "w") as file:
        print("group;xx;yy;zz;xy;xz;yz", file=file)
        for name, tensors in zip(("patient", "control"), groups, strict=True):
            for row in to_components(tensors, "mrtrix"):
                print(name, *(str(x).replace(".", ",") for x in row), sep=";", file=file)
    result = cli("tensors", "y.csv", "--by", "group", "--test", "eigenvalues", "--json").json
    assert result["p_value"] == pytest.approx(tensor_test(*groups, test="S1").p_value)


def test_samples_from_different_tools(cli, groups):
    np.save("fsl.npy", to_components(groups[0], "fsl"))
    np.savetxt("mrtrix.txt", to_components(groups[1], "mrtrix"))
    result = cli("tensors", "fsl.npy", "mrtrix.txt", "--order", "fsl", "--order", "mrtrix", "--json").json
    assert result["statistic"] == pytest.approx(tensor_test(*groups).statistic)


def test_a_single_matrix_is_not_taken_for_a_sample(cli, groups):
    np.save("one.npy", groups[1][0])
    np.savetxt("one.txt", groups[1][0])
    for name in ("one.npy", "one.txt"):
        assert "give it as --atlas" in cli("tensors", "a.npy", name).error


def test_an_unusable_tensor_or_file_is_named(cli, groups, tmp_path):
    groups[1][1] *= -1
    np.save("b.npy", groups[1])
    assert "no logarithm (tensor 2 of b.npy)" in cli("tensors", "a.npy", "b.npy", "--log").error
    groups[1][3, 0, 0] = np.nan
    np.save("b.npy", groups[1])
    assert "infinite entry (tensor 4 of b.npy)" in cli("tensors", "a.npy", "b.npy").error
    (tmp_path / "b.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-9])
    assert "b.npy is damaged" in cli("tensors", "a.npy", "b.npy").error
    np.save("b.npy", groups[1].astype(object))
    assert "pickled objects" in cli("tensors", "a.npy", "b.npy").error


def test_fits_errors_and_permutations(cli, groups):
    fit = cli("tensors", "a.npy", "b.npy", "--fit", "equal", "--json").json
    np.testing.assert_allclose(fit["means"][1], np.concatenate(groups).mean(axis=0))
    errors = cli("tensors", "a.npy", "--standard-errors", "--sigma2", 7, "--tau", 0, "--json").json
    assert errors["eigenvalue_errors"] == pytest.approx([1, 1, 1])
    permuted = cli("tensors", "a.npy", "b.npy", "--permutations", 99, "--seed", 3, "--json").json
    assert permuted["p_value"] == tensor_test(*groups, method="permutation", permutations=99, rng=3).p_value


def test_stacked_matrices(cli, data_folder):
    files = [data_folder / "tensors" / f"stacked_{name}.txt" for name in "ac"]
    for order in ([], ["--order", "lower"]):
        result = cli("tensors", *files, *order, "--json").json
        assert (result["counts"], result["p"]) == ([6, 6], 3)
        assert (result["statistic"], result["p_value"]) == pytest.approx((231.58, 3.41e-8), rel=1e-3)


def test_general_tests_and_covariates(cli, groups):
    words, age = ("tensors", "a.npy", "b.npy", "--test", "S4", "--json"), np.arange(12) * 7 % 12 + 30.5
    assert (
        cli(*words, "--method", "general").json["p_value"]
        == tensor_test(*groups, test="S4", method="general").p_value
    )
    resampled = cli(*words, "--permutations", 99).json
    assert (resampled["method"], resampled["p_value_fwe"]) == ("general", resampled["p_value"])
    expected = ["age"], pytest.approx(tensor_test(*groups, test="S4", covariates=age).p_value)
    np.savetxt("age.csv", age, header="age", comments="")
    table = np.c_[np.arange(12) > 6, age, to_components(np.concatenate(groups), "fsl")]
    np.savetxt("y.txt", table, header="group age xx xy xz yy yz zz", comments="")
    by = "tensors", "y.txt", "--by", "group", *words[3:], "--covariates"
    for result in (cli(*words, "--covariates", "age.csv").json, cli(*by, "age").json):
        assert (result["covariates"], result["p_value"]) == expected
    assert "'sex' is neither a file nor" in cli(*by, "age,sex").error
    assert "names columns" in cli(*by, "age.csv").error


def test_units_and_the_choice_of_method_are_reported(cli, groups):
    np.save("micro.npy", 1000 * groups[1])
    words = "tensors", "a.npy", "micro.npy", "--test", "S1", "--json"
    messages = cli(*words).err
    assert "micro.npy are about 1000 times those of a.npy" in messages
    assert "so the general test is used" in messages
    assert cli(*words, "--units", "match").json["p_value"] == pytest.approx(
        tensor_test(*groups, test="S1").p_value
    )


def test_help_lists_its_own_options_first(cli):
    text = cli("tensors", "--help").out
    places = [text.index(f"\n  {name} ") for name in ("--test", "--method", "--json", "--order", "--columns")]
    assert places == sorted(places)


def test_maps(cli, groups, tmp_path):
    np.save("maps.npy", np.stack([groups[0], 0 * groups[0], groups[0] + 1]))
    np.save("atlas.npy", np.diag([6.0, 3, 1]))
    words = "tensors", "maps.npy", "--atlas", "atlas.npy"
    result = cli(*words, "--json").json
    assert (result["p_value"][1], result["skipped"], result["df"]) == (None, {"background": 1}, 6)
    assert "out_p_value_fdr.npy" in cli(*words, "-o", "out", "--plot", "map.png").out
    np.testing.assert_array_equal(np.load("out_p_value.npy"), np.array(result["p_value"], dtype=float))
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.npy", "say what to do"),
        ("absent.npy b.npy", "cannot read absent.npy"),
        ("none*.nii b.npy", "no NIfTI file"),
        ("a.npy --test S3 --pattern 2,2", "sums to 4"),
        ("a.npy --test S2 --eigenvalues 1,b", "--eigenvalues takes numbers"),
        ("a.npy b.npy --order fsl --order fsl --order fsl", "once for A and once for B"),
        ("a.npy b.npy --tau nan", "tau must be finite"),
        ("a.npy b.npy --fit free --test S1", "only one of"),
        ("a.npy b.npy --standard-errors", "takes one sample"),
        ("a.npy b.npy --permutations 9 --method chi2", "cannot be used with"),
        ("a.npy b.npy --plot map.png", "needs places"),
        ("a.npy b.npy -o absent/out", "does not exist"),
    ],
)
def test_refusals(cli, groups, words, message):
    assert message in cli("tensors", *words.split()).error
