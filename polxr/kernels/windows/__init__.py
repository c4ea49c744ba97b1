"""The driver that averages over windows or looks, and feeds the means to a pixel kernel."""
