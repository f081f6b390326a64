from nashopt.cli import main

main(prog_name="nashopt")
