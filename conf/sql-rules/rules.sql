-- Make the database in this folder:  sqlite3 rules.db < rules.sql

create table resources (
  id      integer primary key,
  pattern varchar(200) not null unique
);

create table grants (
  resource integer not null references resources (id),
  role     varchar(50) not null,
  primary key (resource, role)
);

insert into resources values (1, '/reports/**'), (2, '/admin/**');

insert into grants values (1, 'STAFF'), (1, 'ADMIN'), (2, 'ADMIN');
