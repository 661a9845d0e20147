// Takes the place of libcuda at link time, so that gtrain starts without a driver.
// Each function finds the driver's own on first use.
#include <cuda.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>

static pthread_once_t opening = PTHREAD_ONCE_INIT;
static CUresult (*getProcAddress)(const char *name, void **function, int version, uint64_t flags);
static CUresult status = CUDA_ERROR_NO_DEVICE;
static char loadFailure[512];

static void openDriver(void) {
  void *driver = dlopen("libcuda.so.1", RTLD_NOW);
  CUresult (*init)(unsigned) = driver ? dlsym(driver, "cuInit") : NULL;
  if (init) getProcAddress = dlsym(driver, "cuGetProcAddress");
  if (getProcAddress) status = init(0);
  else snprintf(loadFailure, sizeof loadFailure, "%s", dlerror());
}

// shimStart returns the status of the driver's cuInit. failure is empty unless
// there is no driver to ask.
CUresult shimStart(const char **failure) {
  pthread_once(&opening, openDriver);
  *failure = loadFailure;
  return status;
}

// gorgonia.org/cu calls this as the program starts, and exits if it fails.
CUresult cuInit(unsigned flags) { return CUDA_SUCCESS; }

// The version picks, among a function's revisions, the one that cuda.h declares.
static void *find(const char *name, void **known) {
  void *function = __atomic_load_n(known, __ATOMIC_ACQUIRE);
  if (function) return function;
  pthread_once(&opening, openDriver);
  if (!getProcAddress || getProcAddress(name, &function, CUDA_VERSION, 0) != CUDA_SUCCESS) return NULL;
  __atomic_store_n(known, function, __ATOMIC_RELEASE);
  return function;
}

#define FORWARD(name, parameters, arguments)                               \
  CUresult name parameters {                                               \
    static void *known;                                                    \
    CUresult(*function) parameters = find(#name, &known);                  \
    if (function) return function arguments;                               \
    return status == CUDA_SUCCESS ? CUDA_ERROR_NOT_FOUND : status;         \
  }

#include "forwards.h"
