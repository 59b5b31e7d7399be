"""An order's life: its checks, its route, matching, resting, stops and exits."""
