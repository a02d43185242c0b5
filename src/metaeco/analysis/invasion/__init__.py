"""Who can invade whom: growth rates when rare, and reproduction numbers such as R0."""
