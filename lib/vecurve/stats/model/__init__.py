"""The terms of η, the rows, and the likelihood that the kernel sums over them."""
