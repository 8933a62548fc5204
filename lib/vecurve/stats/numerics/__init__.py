"""Newton, Cholesky, Gauss rules and limits: nothing about trials."""
