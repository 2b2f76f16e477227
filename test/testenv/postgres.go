package testenv

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// A PostgresServer is a PostgreSQL cluster that trusts every local client. Its commits survive
// a crash of the server. Only in a benchmark do they wait for the disk.
type PostgresServer struct {
	bin, data  string
	addr, port string
	account    *syscall.Credential // nil means the current user
	databases  atomic.Int64
	process    *process
}

// Postgres starts a new cluster and returns when it accepts connections.
func Postgres(t testing.TB) *PostgresServer {
	t.Helper()
	s := newPostgres(t)
	run(t, "initdb", s.command("initdb", "--pgdata", s.data, "--username", "postgres",
		"--auth", "trust", "--encoding", "UTF8", "--locale", "C", "--no-sync"))
	s.start(t)
	t.Cleanup(s.Stop)
	return s
}

// Replica starts a copy of the cluster as it is now. It is a standby that has lost
// touch with its primary, and so receives nothing more.
func (s *PostgresServer) Replica(t testing.TB) *PostgresServer {
	t.Helper()
	replica := newPostgres(t)
	run(t, "pg_basebackup", replica.command("pg_basebackup", "--pgdata", replica.data,
		"--dbname", s.url("postgres"), "--checkpoint", "fast", "--no-sync"))
	must(t, os.WriteFile(filepath.Join(replica.data, "standby.signal"), nil, 0o644))
	replica.start(t)
	t.Cleanup(replica.Stop)
	return replica
}

// Promote makes a replica a primary.
func (s *PostgresServer) Promote(t testing.TB) {
	t.Helper()
	s.Exec(t, "SELECT pg_promote()")
}

// SetReadOnly has the server refuse writes, also on the connections that are open.
func (s *PostgresServer) SetReadOnly(t testing.TB) {
	t.Helper()
	s.Exec(t, "ALTER SYSTEM SET default_transaction_read_only = on")
	s.Exec(t, "SELECT pg_reload_conf()")
	const check = "SELECT 1 / current_setting('transaction_read_only')::bool::int"
	s.process.await(t, func(ctx context.Context) error { return execAt(ctx, s.url("postgres"), check) })
}

// Log returns the end of the server's log.
func (s *PostgresServer) Log() string { return s.process.output() }

// newPostgres chooses a cluster's port and makes its empty folder.
func newPostgres(t testing.TB) *PostgresServer {
	t.Helper()
	s := &PostgresServer{bin: postgresBin(t), account: postgresAccount(t)}
	s.addr, s.port = freeAddr(t)

	// Another user could not reach a folder inside t.TempDir.
	var err error
	s.data, err = os.MkdirTemp("", "tokenlake-postgres-")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(s.data)) })
	if s.account != nil {
		must(t, os.Chown(s.data, int(s.account.Uid), int(s.account.Gid)))
	}
	return s
}

// Database creates an empty database and returns its URL. It is safe for concurrent use.
func (s *PostgresServer) Database(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("test%d", s.databases.Add(1))
	s.Exec(t, "CREATE DATABASE "+name+" TEMPLATE template0")
	return s.url(name)
}

// AppDatabase is Database for a new role that has only the rights that docs/postgresql.md lists.
func (s *PostgresServer) AppDatabase(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("app%d", s.databases.Add(1))
	s.Exec(t, "CREATE DATABASE "+name+" TEMPLATE template0")
	const rights = `CREATE ROLE %s LOGIN;
		REVOKE ALL ON DATABASE %[1]s FROM PUBLIC;
		REVOKE ALL ON SCHEMA public FROM PUBLIC;
		GRANT CONNECT ON DATABASE %[1]s TO %[1]s;
		GRANT USAGE, CREATE ON SCHEMA public TO %[1]s`
	must(t, execAt(t.Context(), s.url(name), fmt.Sprintf(rights, name)))
	return strings.Replace(s.url(name), "postgres@", name+"@", 1)
}

// Addr returns the server's host and port.
func (s *PostgresServer) Addr() string { return s.addr }

// Exec runs a statement as the superuser, in the database postgres.
func (s *PostgresServer) Exec(t testing.TB, sql string) {
	t.Helper()
	must(t, execAt(t.Context(), s.url("postgres"), sql))
}

// Stop ends the server without a checkpoint, as a crash would.
func (s *PostgresServer) Stop() { s.process.stop() }

// Restart is Stop and then a start on the same port and data.
func (s *PostgresServer) Restart(t testing.TB) {
	t.Helper()
	s.process.stop()
	s.start(t)
}

// Bin returns the path of one of the server's programs, such as pg_dump.
func (s *PostgresServer) Bin(name string) string {
	return filepath.Join(s.bin, name)
}

func (s *PostgresServer) start(t testing.TB) {
	t.Helper()
	cmd := s.command("postgres", "-D", s.data, "-h", "127.0.0.1", "-p", s.port, "-c", "unix_socket_directories=")
	if _, isBenchmark := t.(*testing.B); !isBenchmark {
		cmd.Args = append(cmd.Args, "-c", "fsync=off")
	}
	// SIGQUIT is the immediate shutdown. SIGKILL would leave backends and shared memory behind.
	s.process = start(t, "PostgreSQL", cmd, syscall.SIGQUIT)
	s.process.await(t, func(ctx context.Context) error { return execAt(ctx, s.url("postgres"), "SELECT 1") })
}

func (s *PostgresServer) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(s.Bin(name), args...)
	cmd.Dir = s.data
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.account}
	return cmd
}

func execAt(ctx context.Context, url, sql string) error {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}

func (s *PostgresServer) url(database string) string {
	return fmt.Sprintf("postgres://postgres@%s/%s?sslmode=disable", s.addr, database)
}

// postgresBin returns the folder of the server's programs, which Debian keeps off PATH.
func postgresBin(t testing.TB) string {
	t.Helper()
	debian, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	must(t, err)
	if len(debian) > 0 {
		return filepath.Dir(debian[len(debian)-1])
	}
	initdb, err := exec.LookPath("initdb")
	if err != nil {
		leaveOut(t, "PostgreSQL")
	}
	initdb, err = filepath.EvalSymlinks(initdb)
	must(t, err)
	return filepath.Dir(initdb)
}

// postgresAccount returns the postgres user if this is root, which the server refuses to run as.
func postgresAccount(t testing.TB) *syscall.Credential {
	t.Helper()
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		leaveOut(t, "a user named postgres")
	}
	uid, err := strconv.ParseUint(account.Uid, 10, 32)
	must(t, err)
	gid, err := strconv.ParseUint(account.Gid, 10, 32)
	must(t, err)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}
