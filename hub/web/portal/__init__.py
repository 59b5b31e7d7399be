"""The trading portal: its pages, and the forms behind them."""
