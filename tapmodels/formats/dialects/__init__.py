"""Link tables as each tool means them."""
