-- Make the database in this folder:  sqlite3 users.db < users.sql
-- These are Spring Security's tables, with one more column. Every password is "example".

create table users (
  username   varchar(50) collate nocase primary key,
  password   varchar(100) not null,
  enabled    boolean not null,
  department varchar(50)
);

create table authorities (
  username  varchar(50) not null references users (username),
  authority varchar(50) not null,
  primary key (username, authority)
);

insert into users values
  ('ada', '$2b$12$fhODlReqPfFD99pWwAxyYe3zLO7JTjTN2B/ryg5hjbeMziShpO3IW', true, 'research'),
  ('bob', '$2b$12$r1q1DOyDmNFuvn1hy1vXLeJ4k9AjHyrUHcmhV.GXp0LiQe98VwdJ6', true, 'sales'),
  ('cy', '$2b$12$aDCN.x504/NXEKn60PSUruU74RcR2VulMIQn8BAorb.0BQumJJuEK', false, 'sales');

insert into authorities values
  ('ada', 'ROLE_ADMIN'),
  ('ada', 'ROLE_USER'),
  ('bob', 'ROLE_USER'),
  ('cy', 'ROLE_USER');
