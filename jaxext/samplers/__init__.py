"""The two samplers as pure steps, and the rules that judge their chains."""
