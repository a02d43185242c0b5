"""The same question at many parameter values and starts."""
