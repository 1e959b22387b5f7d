// Holds a pod's namespaces open.
#include <signal.h>
#include <unistd.h>

int main(void) {
  signal(SIGCHLD, SIG_IGN); // The kernel then reaps orphans.
  signal(SIGTERM, _exit);
  for (;;) pause();
}
