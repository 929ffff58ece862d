"""Tables of flow by head and power."""

import numpy as np
import pytest

from hydrowind import InputError
from hydrowind.plant.head_table import read_flow_table

WIDE = "head_m,-4,0,2,3,4,6\n100,-3.5,0,2.5,3.5,5,\n200,-1.8,0,,,2.4,3.6\n"
LONG = "head_m;power_mw;flow_m3s\n200;6;3,6\n200;4;2,4\n100;2;2,5\n100;3;3,5\n100;4;5\n100;-4;3,5\n200;-4;1,8\n"


@pytest.fixture
def table(tmp_path):
    def written(text):
        (tmp_path / "flows.csv").write_text(text)
        return read_flow_table(tmp_path / "flows.csv")

    return written


@pytest.mark.parametrize(
    "text", [WIDE, WIDE.removeprefix("head_m"), f"Unit 1\n{WIDE}", LONG, LONG.replace("\n", "\nm;MW;m3/s\n", 1)]
)
def test_a_ragged_table_by_hand(table, text):
    turbine, pump = table(text).side("turbine"), table(text).side("pump")
    assert turbine.heads_m.tolist() == [100, 200]
    assert turbine.power_range_mw(150) == pytest.approx((3, 5))
    assert turbine.flow_range_m3s(150) == pytest.approx((2.45, 4.3))
    assert turbine.flow_m3s([100, 150, 200], [3.5, 4, 6]) == pytest.approx([4.25, 3.25, 3.6])
    assert turbine.power_mw(150, 3.25) == pytest.approx(4)
    assert (pump.flow_m3s(150, 4), pump.power_mw(150, 2.65)) == pytest.approx((2.65, 4))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",2.4", ",2", "line 3: at 200 m and 4 MW, the flow of 2 m3/s implies a turbine efficiency of 1.0194"),
        (",2.5", ",3.6", "line 2: at 100 m and 3 MW, the flow of 3.5 m3/s does not rise with power from 3.6"),
        (",2.5", ",3.5", "line 2: at 100 m and 3 MW.* does not rise"),
        (",2.5", ",0", "line 2: at 100 m and 2 MW.* must be above zero"),
        (",2,3,", ",2,2,", "second one"),
        (",2,3,", ",two,3,", "'two' is not a number"),
        ("200,", "0,", "line 3: the head of 0 m"),
    ],
)
def test_a_faulty_cell_is_named(table, old, new, message):
    with pytest.raises(InputError, match=message):
        table(WIDE.replace(old, new)).side("turbine")


def test_the_real_francis_unit(real_data):
    flows = read_flow_table(real_data / "turbines/uphes_Mod_Francis_joint.csv")
    with pytest.raises(InputError, match=r"line \d+: at \d+ m and -.* pump efficiency of 1\.2"):
        flows.side("pump")
    turbine, rng = flows.side("turbine"), np.random.default_rng(0)
    assert turbine.power_range_mw(50) == pytest.approx((1.56, 3.32))
    assert turbine.flow_range_m3s(99) == pytest.approx((4.77, 10.12))
    head = np.repeat(np.append(rng.uniform(50, 99, 300), np.arange(50, 100)), 3)
    low, high = turbine.power_range_mw(head)
    power = low + (high - low) * np.clip(rng.uniform(-0.2, 1.2, len(head)), 0, 1)
    flow = turbine.flow_m3s(head, power)
    assert turbine.power_mw(head, flow) == pytest.approx(power, abs=1e-9)
    assert turbine.flow_m3s(head - 1e-7, power) == pytest.approx(flow, abs=1e-6)
    assert (power < 9.81e-3 * head * flow).all()
