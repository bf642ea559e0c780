"""The methods that polydisc is compared with. Each returns points and weights, and proves nothing."""
