"""Tables and matrices as people save them: CSV, Excel, GMNS and OMX."""
