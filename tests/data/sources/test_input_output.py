import numpy as np
import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.sources.input_output import read_input_output

SYNTHETIC = ',"Farms, fish",Mills,Households\n"Farms, fish",1.5,2000,3\nMills,4,5,6\nWages,7,8,\n'


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "io.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_input_output(tmp_path / "io.csv", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        SYNTHETIC,
        SYNTHETIC.encode("utf-16"),
        "Flows in 2020\n;FARMS, FISH;mills;Households;Total\nFarms, fish;1,5;2.000;3;2.004,5\n\n"
        "Mills;4;5;6;15\nWages;7;8;;15\nTotal;12,5;2.013;9;\n",
        "Households,Mills,'Farms, fish',,Remarks\n3,2000,1.5,'Farms, fish',ok\n6,5,4,Mills,\n"
        ",8,7,Wages,\n",
        "from|to|value\nFarms, fish|Farms, fish|1.5\nFarms, fish|Mills|2000\nMills|Mills|5\n"
        "Mills|Farms, fish|4\nWages|Mills|8\nWages|Farms, fish|7\nMills|Households|6\n"
        "Farms, fish|Households|3\n",
    ],
)
def test_dialects(read, content):
    table = read(content, delimiter=",")
    assert table.industries == ["Farms, fish", "Mills"]
    assert table.flows.to_numpy().tolist() == [[1.5, 2000], [4, 5]]
    assert table.row("WAGES").tolist() == [7, 8] and table.column("households").tolist() == [3, 6]
    assert not table.warnings


def test_faults(read):
    for content, message in [
        (SYNTHETIC.replace("Mills,4", "Mills,x"), "line 3, column 'Farms, fish': 'x'"),
        (SYNTHETIC + "Mills,1,1,1\n", "two rows are titled 'Mills'"),
        (",A,B\nC,1,2\nD,3,4\n", "not an input-output table"),
        ("from,to,value\nA,A,1\nA,A,2\n", "line 3.*second time"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)
    with pytest.raises(InputError, match="Did you mean 'Wages'"):
        read(SYNTHETIC).row("Wage")
    assert "'Farms'" in read(SYNTHETIC.replace('\n"Farms, fish"', "\nFarms")).warnings[0]


def test_the_matrix_of_the_original_model(shared):
    path = shared / "reference/sei/sample/input_output_data.csv"
    table = read_input_output(path)
    np.testing.assert_allclose(table.table, pd.read_csv(path, index_col=0), rtol=1e-12)
    assert len(table.industries) == 15


def test_german_output_is_inputs_plus_value_added(shared):
    table = read_input_output(shared / "data/economy/germany_1995_input_output.csv")
    inputs = table.flows.sum() + table.row("P7") + table.row("D21X31") + table.row("B1G")
    assert len(inputs) == 6 and inputs.tolist() == table.row("P1").tolist()


def test_uk_flows_give_the_published_leontief_inverse(shared):
    path = shared / "data/economy/uk_2010_input_output.csv.gz"
    table, inverse = read_input_output(path), read_input_output(path, indicator="Leontief")
    coefficients = table.flows / table.row("Total output")
    assert table.industries[0] == "01"
    np.testing.assert_allclose(np.linalg.inv(np.eye(127) - coefficients), inverse.flows, atol=1e-6)
