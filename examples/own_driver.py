"""Run the whole method with your own driver, and record its iterations."""

import openmdao.api as om

import mam_mdao

if __name__ == "__main__":
    case = mam_mdao.load_case("lug", {"domain.element_size": 8})  # SLSQP's time is cubic in the element count
    driver = om.ScipyOptimizeDriver(optimizer="SLSQP")
    driver.add_recorder(om.SqliteRecorder("./iterations.sql", record_viewer_data=False))
    driver.recording_options["record_desvars"] = False

    result = mam_mdao.run(case, driver=driver)
    print(result.status, result.as_built.summary())
    print(len(om.CaseReader("iterations.sql").list_cases("driver", out_stream=None)), "points were recorded")
    result.save("own_driver", overwrite=True)
