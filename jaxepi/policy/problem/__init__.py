"""What is optimised: the objective, the space of policies, and the draws that judge them."""
