from tools.experiments import measured
from tools.report import command

command("Measure the methods' accuracy.", [measured.sugars])()
