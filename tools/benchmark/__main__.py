from tools.benchmark import (
    dashboard,
    discovery,
    endurance,
    findings,
    install,
    learning,
    reading,
    release,
    scaling,
    search,
    shortcuts,
    solvers,
    stream,
)
from tools.report import command

command(
    "Measure speed and memory on simulated frames, beside peers.",
    [
        *(solvers.nnls, solvers.hlp, solvers.algorithms, scaling.scaling, scaling.gram),
        *(shortcuts.shortcuts, findings.findings),
        *(stream.throughput, stream.latency, stream.reload),
        *(stream.idle, stream.length, stream.soak),
        *(learning.learning, learning.learning_soak),
        *(endurance.recording, endurance.endurance),
        *(discovery.discover, release.first_start, release.train),
        *(dashboard.dashboard, search.search, reading.reading, install.install),
    ],
)()
