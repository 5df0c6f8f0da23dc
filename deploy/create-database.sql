-- The service's own role and database, so that it never connects as a superuser. For psql 15 or later.
\getenv password DATABASE_PASSWORD
CREATE ROLE greybox LOGIN PASSWORD :'password';
CREATE DATABASE greybox OWNER greybox ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE greybox FROM PUBLIC;
