"""Problems and plans as tables, whichever file or frame holds them.

`reading` runs the stages, each of which can be read alone:

1. `finding` tells from its title what each table holds, and `settings` reads the first of them.
2. `entries` and `matrices` name the columns, in the words of `vocabulary`. `leftovers` judges
   whatever they do not take. Where periods have headings, `periods` and `horizon` go first.
3. `figures` converts the cells, once all of them have shown the decimal mark, units and dates.
4. `arrays` puts each field together, and the schema validates the whole.
"""
