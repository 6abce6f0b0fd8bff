"""Tools that every layer uses: kernels, tables, stored records and the registry."""
