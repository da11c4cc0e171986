import pytest

import bam_py


@pytest.mark.slow
def test_a_member_that_the_plane_would_push_to_a_bound_is_fitted_by_laplace(small):
    fit = bam_py.fit(small, settings={"recruitment.sigma": None}, laplace=True)
    ensemble = bam_py.ensemble(fit, n=40, workers=1)
    assert ensemble.summary["kept"] == 40
    retried = ensemble.members.query("retried")
    assert 0 < len(retried) < len(ensemble.members) / 2
    whole = bam_py.fit(ensemble.member_model(retried["member"].iloc[0]), start=fit, laplace=True)
    assert retried["f_ratio"].iloc[0] == pytest.approx(whole.summary["f_ratio"], rel=1e-4)
