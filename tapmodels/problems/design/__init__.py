"""Problems that choose numbers while travellers respond."""
