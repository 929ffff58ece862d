"""The accounts of a plant on a river."""

import pytest

from tests.live.worlds import BATTERY, trial_of
from tests.support import cents, hydro


@pytest.mark.parametrize("as_series", [False, True])
def test_inflow_counts_in_the_efficiencies_and_pays_its_levy(tmp_path, as_series):
    upper = {"capacity_mwh": 12, "initial_mwh": 2} | ({} if as_series else {"inflow_mw": 0.1})
    tables = {"plan": BATTERY["plan"], "tolls": {"hydro_levy_share": 0.2, "pumped_levy_share": 0}}
    plant = {"turbine_max_mw": 2, "turbine_efficiency": 0.9, "pump_mw": 1, "pump_efficiency": 0.8}
    case = hydro(tables, **plant, upper=upper, final_level="initial")
    with trial_of(tmp_path, case=case, **({"upper_inflow_mw": 0.1} if as_series else {})) as trial:
        trial.run()
        accounts = trial.accounts()
    assert (*accounts.charge_efficiency, *accounts.discharge_efficiency) == pytest.approx((0.8, 0.8, 0.9, 0.9))
    assert accounts.cash_eur["inflow_levy"] == cents(-0.2 * 100 * (accounts.sold_mwh - 0.7 * accounts.bought_mwh))
