"""The files that describe a bench and a board. Drivers and twins both read them."""
