"""The methods of Woods (2005), for route costs and demands that are general maps."""
