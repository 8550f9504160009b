"""Views as the objects of other libraries. Each library is imported only when it is asked for."""
