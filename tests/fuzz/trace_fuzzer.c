/*
 * A libFuzzer target for the trace readers; tests/fuzz/traces builds and runs it, and sets FUZZ_FORM.
 *
 * A reader may refuse its input by exiting. The linker sends exit() here, to return to the fuzzer instead.
 */
#include "tools/cli/common/command.h"
#include "tools/cli/simulate/readers.h"

#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { PARTS = 3, FEW_PROCESSES = 4 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
__attribute__((noreturn)) void __real_exit(int status);
__attribute__((noreturn)) void __wrap_exit(int status);
struct input *__real_input_open(const char *path);
struct input *__wrap_input_open(const char *path);
void __real_input_close(struct input *input);
void __wrap_input_close(struct input *input);

static jmp_buf refused;
static bool reading;
static struct trace trace;
static struct log_sorter sorter;
static struct input *open_inputs[PARTS + 1];

void __wrap_exit(int status)
{
	if (reading)
		longjmp(refused, 1);
	__real_exit(status);
}

static void replace_input(const struct input *old, struct input *new)
{
	for (size_t i = 0; i < ARRAY_LENGTH(open_inputs); i++)
		if (open_inputs[i] == old) {
			open_inputs[i] = new;
			return;
		}
	abort();
}

struct input *__wrap_input_open(const char *path)
{
	struct input *input = __real_input_open(path);

	replace_input(NULL, input);
	return input;
}

void __wrap_input_close(struct input *input)
{
	replace_input(input, NULL);
	__real_input_close(input);
}

static void check_references(void *consumer, const struct reference *references, size_t count)
{
	for (const struct reference *reference = references; count--; reference++)
		if (!reference->file || reference->file > trace.files.count ||
		    reference->program > trace.programs.count || reference->user > trace.users.count)
			abort();
}

static void write_file(const char *path, const char *start, const uint8_t *data, size_t size)
{
	FILE *file = must(fopen(path, "we"));

	fputs(start, file);
	fwrite(data, 1, size, file);
	fclose(file);
}

/* The first line keeps the text from passing for compressed data or UTF-16. */
static void write_narrow(const char *path, const uint8_t *data, size_t size)
{
	bool doubtful = !size || *data < '0' || *data > 'z' || *data == 'B' || memchr(data, 0, size);

	write_file(path, doubtful ? "    \n" : "", data, size);
}

/* Form feeds divide the data among the files of one `strace -ff`. */
static void read_split(const uint8_t *data, size_t size)
{
	static char first[] = "part.1", second[] = "part.2", third[] = "part.3";
	char *paths[PARTS] = { first, second, third };

	for (int i = 0; i < PARTS; i++) {
		const uint8_t *end = memchr(data, '\f', size);
		size_t length = end ? (size_t)(end - data) : size;

		write_narrow(paths[i], data, length);
		data += length + !!end;
		size -= length + !!end;
	}
	strace_read_split(&trace, paths, PARTS);
}

static void read_as(const char *form, const uint8_t *data, size_t size)
{
	static char name[] = "trace", *const paths[] = { name };

	if (!strcmp(form, "split")) {
		read_split(data, size);
		return;
	}
	if (!strcmp(form, "wide"))
		write_file(name, size % 4 < 2 ? "\xfe\xff" : "\xff\xfe", data, size);
	else
		write_narrow(name, data, size);
	if (!strcmp(form, "strace"))
		strace_read(&trace, input_open(name));
	else if (!strcmp(form, "lasr"))
		lasr_read(&trace, input_open(name));
	else if (!strcmp(form, "log"))
		log_read(&trace, &sorter, input_open(name));
	else
		trace_read(&trace, paths, 1); /* whatever is not recognised is read as plain */
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *form = must(getenv("FUZZ_FORM"));
	int lowest_free = dup(STDERR_FILENO);

	close(lowest_free);
	trace = (struct trace){ check_references, NULL, FEW_PROCESSES };
	reading = true;
	if (!setjmp(refused))
		read_as(form, data, size);
	reading = false;
	log_flush(&trace, &sorter);
	for (size_t i = 0; i < ARRAY_LENGTH(open_inputs); i++)
		if (open_inputs[i])
			input_close(open_inputs[i]);
	close(lowest_free); /* input_open itself may refuse */
	trace_free(&trace);
	return 0;
}
