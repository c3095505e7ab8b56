"""Weekly and annual abundance from catch and capture probability: the second half of BT-SPAS-X."""
