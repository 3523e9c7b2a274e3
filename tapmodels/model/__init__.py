"""What a modeller declares: networks, demand and expressions."""
