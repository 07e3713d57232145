/*
 *   many_files FOLDER COUNT [REPORT]
 *
 * Reads files 0 to COUNT - 1, a hundred to a subfolder, then writes its peak resident memory, in kB, to
 * REPORT.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int report_memory(const char *path)
{
	FILE *status = fopen("/proc/self/status", "r");
	char line[256];
	long peak = 0;

	if (!status)
		return 1;
	while (fgets(line, sizeof line, status))
		if (!strncmp(line, "VmHWM:", 6))
			peak = strtol(line + 6, NULL, 10);
	fclose(status);

	FILE *report = fopen(path, "w");
	if (!report)
		return 1;
	fprintf(report, "%ld\n", peak);
	return fclose(report) != 0;
}

int main(int argc, char **argv)
{
	static char buffer[64 << 10];
	char path[4096];

	if (argc < 3)
		return 2;
	for (long n = 0, count = strtol(argv[2], NULL, 10); n < count; n++) {
		snprintf(path, sizeof path, "%s/%ld/%ld", argv[1], n / 100, n);
		int fd = open(path, O_RDONLY);
		if (fd < 0) {
			perror(path);
			return 1;
		}
		while (read(fd, buffer, sizeof buffer) > 0)
			;
		close(fd);
	}
	return argc > 3 ? report_memory(argv[3]) : 0;
}
