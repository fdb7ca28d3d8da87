"""Our numbers beside independent ones. `make verify` runs every check at full size, and the tests at a coarse one."""
