"""Books of trades: their values and totals, and the futures that hedge them."""
