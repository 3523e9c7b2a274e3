"""Problems without a network: variational inequalities and route models."""
