from ramand.cli import main

main(prog_name="ramand")
