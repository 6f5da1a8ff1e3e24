"""Options on one underlying by finite differences, in a liquid market or an illiquid one."""
