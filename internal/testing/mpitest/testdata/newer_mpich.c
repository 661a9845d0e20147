// Makes the installed MPICH behave as newer ones do. Like MPICH from 4.2, it
// takes leave of the launcher only in an exit hook. With -DSTANDARD it takes
// the handles of MPI 5's standard ABI, and no others. -DABI_MAJOR=N makes
// MPI_Abi_get_version answer N.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { OWN_WORLD = 0x44000000, OWN_SELF = 0x44000001, OWN_BYTE = 0x4c00010d, OWN_RETURN = 0x54000001, OWN_ANY = -2, OWN_SERIALIZED = 2 };
#ifdef STANDARD
typedef intptr_t handle;
enum { WORLD = 0x101, SELF = 0x102, BYTE = 0x247, RETURN = 0x143, ANY = -1, SERIALIZED = 2048, NO_REQUEST = 0x180 };
#else
typedef int handle;
enum { WORLD = OWN_WORLD, SELF = OWN_SELF, BYTE = OWN_BYTE, RETURN = OWN_RETURN, ANY = OWN_ANY, SERIALIZED = OWN_SERIALIZED, NO_REQUEST = 0x2c000000 };
#endif

static void *find(const char *name) {
  static void *mpich;
  if (!mpich && !(mpich = dlopen("libmpich.so.12", RTLD_NOW))) abort();
  return dlsym(mpich, name);
}
#define REAL(name, ...) ((int (*)(__VA_ARGS__))find("PMPI_" #name))

static int own(handle given, handle wanted, int translation) {
  if (given != wanted) {
    fprintf(stderr, "stand-in MPI: got %#lx for %#lx\n", (long)given, (long)wanted);
    _Exit(70);
  }
  return translation;
}
static int comm(handle c) { return c == SELF ? OWN_SELF : own(c, WORLD, OWN_WORLD); }
static int type(handle t) { return own(t, BYTE, OWN_BYTE); }
static int peer(int rank) { return rank >= 0 ? rank : own(rank, ANY, OWN_ANY); }

static void leave(void) {
  REAL(Finalize, void)();
  // One write, so that two ranks' lines cannot mix: MPICH unbuffers stdout, and puts then makes two.
  dprintf(1, "stand-in MPI: exit hook\n");
}
int MPI_Finalize(void) { return atexit(leave); }

#ifdef ABI_MAJOR
int MPI_Abi_get_version(int *major, int *minor) {
  *major = ABI_MAJOR;
  *minor = ABI_MAJOR < 0 ? -1 : 0;
  return 0;
}
#endif

int MPI_Init_thread(int *argc, char ***argv, int wanted, int *level) {
  int code = REAL(Init_thread, int *, char ***, int, int *)(argc, argv, own(wanted, SERIALIZED, OWN_SERIALIZED), level);
  *level = *level >= OWN_SERIALIZED ? SERIALIZED : 0;
  return code;
}
int MPI_Get_library_version(char *text, int *n) { return REAL(Get_library_version, char *, int *)(text, n); }
int MPI_Error_string(int code, char *text, int *n) { return REAL(Error_string, int, char *, int *)(code, text, n); }
int MPI_Comm_rank(handle c, int *rank) { return REAL(Comm_rank, int, int *)(comm(c), rank); }
int MPI_Comm_size(handle c, int *size) { return REAL(Comm_size, int, int *)(comm(c), size); }
int MPI_Comm_set_errhandler(handle c, handle h) { return REAL(Comm_set_errhandler, int, int)(comm(c), own(h, RETURN, OWN_RETURN)); }
int MPI_Abort(handle c, int code) { return REAL(Abort, int, int)(comm(c), code); }
int MPI_Get_count(void *status, handle t, int *n) { return REAL(Get_count, void *, int, int *)(status, type(t), n); }

static int post(const char *name, void *data, int n, handle t, int rank, int tag, handle c, handle *request) {
  int posted = 0;
  int code = ((int (*)(void *, int, int, int, int, int, int *))find(name))(data, n, type(t), peer(rank), tag, comm(c), &posted);
  *request = posted;
  return code;
}
int MPI_Isend(void *data, int n, handle t, int rank, int tag, handle c, handle *r) { return post("PMPI_Isend", data, n, t, rank, tag, c, r); }
int MPI_Irecv(void *data, int n, handle t, int rank, int tag, handle c, handle *r) { return post("PMPI_Irecv", data, n, t, rank, tag, c, r); }

int MPI_Test(handle *request, int *done, void *status) {
  int posted = (int)*request;
  int code = REAL(Test, int *, int *, void *)(&posted, done, status);
  if (*done) *request = NO_REQUEST;
  return code;
}
