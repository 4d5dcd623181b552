"""Run one smooth optimization problem yourself, check its part, and then start the whole method from it."""

import mam_mdao

if __name__ == "__main__":
    case = mam_mdao.load_case("lug", {"domain.element_size": 4})
    problem = mam_mdao.build_problem(case, driver=mam_mdao.MMADriver(max_iterations=60))
    problem.setup(mode="rev")
    problem.run_driver()
    print("after the smooth problem,", mam_mdao.evaluate(case, design=problem).as_built.summary())

    result = mam_mdao.run(case, optimizer="mma", start=problem)
    print(result.status, result.as_built.summary())
    result.save("own_problem", overwrite=True)
