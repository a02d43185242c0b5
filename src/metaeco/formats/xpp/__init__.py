"""The .ode files of XPPAUT."""
