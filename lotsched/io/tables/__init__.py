"""Problems and plans as tables, apart from the kind of file that holds them."""
