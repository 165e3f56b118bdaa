from tools.benchmark import install, solvers, stream
from tools.report import command

command(
    "Measure speed and memory on simulated frames, beside peers.",
    [solvers.nnls, solvers.hlp, solvers.algorithms, stream.soak, install.install],
)()
