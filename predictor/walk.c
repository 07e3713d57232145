/*
 * The predictor gates each step alone; chances are not multiplied along the way. Two rules carry its
 * verdicts over a long walk:
 *
 * - A held-back file is stepped over, but what lies behind it is as doubtful as it is, until the walk rejoins
 *   a file that most launches touch.
 * - A file that every one of several launches touched is accepted however it is reached. Threads reorder
 *   their opens, and a gate that closes over the order says nothing against the file.
 *
 * A file is expanded at most twice, once held and once accepted, so the walk is linear and ends on loops.
 */
#include "predictor/walk.h"

#include <errno.h>
#include <string.h>

struct branch {
	struct stream stream;
	bool doubtful;
};

static bool accepts(const struct prediction *step, bool doubtful, const struct support *support)
{
	unsigned count = support->counts[step->file];

	if (count == support->launches && count > 1)
		return true;
	return step->accepted && (!doubtful || 2 * count > support->launches);
}

int walk(const struct predictor *predictor, const struct stream *from, const struct support *support,
         struct prediction *reached, struct allocator *allocator)
{
	struct branch here = { *from, false }, *stack = NULL;
	size_t depth = 0, capacity = 0;

	memset(reached, 0, (support->file_count + 1) * sizeof *reached);
	for (;; here = stack[--depth]) {
		struct prediction steps[MAX_PREDICTIONS];
		size_t count = predictor_successors(predictor, &here.stream, steps);

		if (!ARRAY_RESERVE(allocator, stack, capacity, depth + MAX_PREDICTIONS)) {
			deallocate(allocator, stack, capacity * sizeof *stack);
			return -ENOMEM;
		}
		/* Backwards, so that the likeliest is followed first. */
		while (count--) {
			struct prediction step = steps[count];

			if (step.file > support->file_count)
				continue;
			step.accepted = accepts(&step, here.doubtful, support);
			if (reached[step.file].file && reached[step.file].accepted >= step.accepted)
				continue;
			reached[step.file] = step;
			stack[depth] = (struct branch){ here.stream, !step.accepted };
			stream_advance(&stack[depth++].stream, step.file);
		}
		if (!depth)
			break;
	}
	deallocate(allocator, stack, capacity * sizeof *stack);
	return 0;
}
