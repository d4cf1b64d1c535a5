-- A small sauce plant, as a planning database might hold it. Times are in hours.
CREATE TABLE products (name TEXT, family TEXT, holding_cost REAL, backlog_cost REAL, stock INTEGER);
INSERT INTO products VALUES
    ('Ketchup', 'tomato', 0.12, 2, 1500), ('Barbecue', 'tomato', 0.15, 2, 300),
    ('Mayonnaise', 'egg', 0.20, 3, 800), ('Aioli', 'egg', 0.25, 3, 0);

CREATE TABLE forecast (product TEXT, week TEXT, demand INTEGER);
INSERT INTO forecast VALUES
    ('Ketchup', '2027-W02', 4200), ('Ketchup', '2027-W03', 3800), ('Ketchup', '2027-W04', 7600),
    ('Barbecue', '2027-W02', 900), ('Barbecue', '2027-W03', 1100), ('Barbecue', '2027-W04', 800),
    ('Mayonnaise', '2027-W02', 2600), ('Mayonnaise', '2027-W03', 2400),
    ('Mayonnaise', '2027-W04', 2800), ('Aioli', '2027-W02', 400), ('Aioli', '2027-W04', 700);

CREATE TABLE lines (name TEXT, hours_a_week REAL, set_up_for TEXT);
INSERT INTO lines VALUES ('Line 1', 36, 'Ketchup'), ('Line 2', 36, 'Mayonnaise');

CREATE TABLE rates (line TEXT, product TEXT, per_hour REAL);
INSERT INTO rates VALUES
    ('Line 1', 'Ketchup', 200), ('Line 1', 'Barbecue', 160),
    ('Line 2', 'Barbecue', 100), ('Line 2', 'Mayonnaise', 125), ('Line 2', 'Aioli', 100);

CREATE TABLE changeovers (from_family TEXT, to_family TEXT, hours REAL, cost REAL);
INSERT INTO changeovers VALUES
    ('tomato', 'tomato', 1, 90), ('tomato', 'egg', 4, 380),
    ('egg', 'tomato', 5, 480), ('egg', 'egg', 1, 90);

-- When each product's truck leaves in the coming week.
CREATE TABLE trucks (product TEXT, leaves TEXT);
INSERT INTO trucks VALUES
    ('Ketchup', '2027-01-14T12:00'), ('Barbecue', '2027-01-15T14:00'),
    ('Mayonnaise', '2027-01-15T12:00'), ('Aioli', '2027-01-12T10:00');

CREATE TABLE schedule (line TEXT, product TEXT, quantity INTEGER, starts TEXT, ends TEXT);
