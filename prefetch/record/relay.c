#include "prefetch/record/relay.h"

#include "prefetch/base/sys.h"
#include "prefetch/base/text.h"

#include <sys/mman.h>
#include <sys/prctl.h>

static uint64_t layout(void)
{
	return text_hash(FPREFETCH_VERSION, sizeof FPREFETCH_VERSION, sizeof(struct recorder));
}

static uint64_t view(void)
{
	struct stat root, mounts, pids;

	if (sys_stat(AT_FDCWD, "/", &root) < 0 || sys_stat(AT_FDCWD, "/proc/self/ns/mnt", &mounts) < 0 ||
	    sys_stat(AT_FDCWD, "/proc/self/ns/pid", &pids) < 0)
		return 0;
	uint64_t facts[] = { root.st_dev, root.st_ino, mounts.st_ino, pids.st_ino, sys(SYS_geteuid) };
	return text_hash(facts, sizeof facts, 0);
}

void relay_init(struct relay *relay)
{
	relay->layout = layout();
	relay->view = view();
}

void *relay_map(int fd, uint64_t offset, size_t size)
{
	long address = sys(SYS_mmap, 0, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);

	return address < 0 ? NULL : (void *)address;
}

/* The helper may be long gone and its pid reused, so nothing is opened before its inode is checked. */
static int open_relay(const char *variable)
{
	char path[64];
	struct text text = text_on(path, sizeof path);
	uint64_t fields[3];
	struct stat status;

	for (size_t i = 0; i < 3; i++) {
		fields[i] = text_take_number(&variable, 10);
		variable += *variable == ':';
	}
	text_add(&text, "/proc/");
	text_add_number(&text, fields[0], 10, 1);
	text_add(&text, "/fd/");
	text_add_number(&text, fields[1], 10, 1);

	AUTO_CLOSE int handle = sys_open(AT_FDCWD, path, O_PATH);
	if (handle < 0 || sys_stat(handle, "", &status) < 0 || !S_ISREG(status.st_mode) || status.st_nlink ||
	    status.st_ino != fields[2] || (uint64_t)status.st_size != relay_offset(RELAY_SLOTS))
		return -ESRCH;
	return sys_reopen(handle, O_RDWR);
}

static struct recorder *take_over_first(int fd, struct relay *relay, const struct identity *identity)
{
	struct recorder *first =
	        LOAD(relay->first_taken) ? NULL : relay_map(fd, relay_offset(0), RECORDER_SIZE);

	if (!first)
		return NULL;
	if (first->identity.pid == identity->pid && !EXCHANGE(relay->first_taken, true) &&
	    !LOAD(first->finished) && signature_same_command(&first->identity.command, &identity->command)) {
		STORE(first->loaded_time, identity->start_time);
		return first;
	}
	sys(SYS_munmap, first, RECORDER_SIZE);
	return NULL;
}

struct recorder *relay_claim(int fd, struct relay *relay, const struct identity *identity)
{
	uint32_t slot = LOAD(relay->claimed);

	do
		if (slot >= RELAY_SLOTS)
			return NULL;
	while (!COMPARE_EXCHANGE(relay->claimed, &slot, slot + 1));

	struct recorder *recorder = relay_map(fd, relay_offset(slot), RECORDER_SIZE);
	if (!recorder)
		return NULL;
	recorder_init(recorder, identity);
	STORE(relay->ready[slot], true);
	return recorder;
}

bool relay_attach(const char *variable, const struct identity *identity, struct relay_link *ret)
{
	AUTO_CLOSE int fd = open_relay(variable);
	struct relay *relay = fd < 0 ? NULL : relay_map(fd, 0, sizeof *relay);
	struct recorder *recorder = NULL;
	struct bell *bell = NULL;

	if (!relay)
		return false;
	if (relay->layout == layout() && relay->view && relay->view == view() &&
	    (bell = relay_map(fd, RELAY_BELL_OFFSET, sizeof *bell)) &&
	    !(recorder = take_over_first(fd, relay, identity)) &&
	    (recorder = relay_claim(fd, relay, identity)))
		bell_ring(bell);
	if (recorder) {
		*ret = (struct relay_link){ recorder, bell, relay->helper };
		/* Under Yama the helper, which is no ancestor, may not read the link map without leave. */
		sys(SYS_prctl, PR_SET_PTRACER, relay->helper);
	} else if (bell) {
		sys(SYS_munmap, bell, sizeof *bell);
	}
	sys(SYS_munmap, relay, sizeof *relay);
	return recorder;
}
