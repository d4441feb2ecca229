/* Non-delay MWKR on 20x15 shops and nothing else, 16 shops to a vector. speed.py compiles it. */
#include <limits.h>

enum { JOBS = 20, MACHINES = 15, OPERATIONS = JOBS * MACHINES, LANES = 16 };

/* The job with the least rank goes next: the earliest start, then the most work, then the first. */
enum { JOB_BITS = 5, START_SHIFT = 16, MOST_WORK = (1 << (START_SHIFT - JOB_BITS)) - 1 };

static inline int max(int a, int b) { return a > b ? a : b; }

static inline int rank_of(int start, int work, int job) {
    return start << START_SHIFT | (MOST_WORK - work) << JOB_BITS | job;
}

static void play_lanes(const int *machine, const int *duration, int *start) {
    int rank[JOBS][LANES], next_machine[JOBS][LANES], work[JOBS][LANES] = {0};
    int step[JOBS][LANES] = {0}, free_from[MACHINES][LANES] = {0};
    int used[LANES] = {0}, ends[LANES] = {0};
    for (int lane = 0; lane < LANES; lane++)
        for (int job = 0; job < JOBS; job++) {
            int first = lane * OPERATIONS + job * MACHINES;
            for (int k = 0; k < MACHINES; k++) work[job][lane] += duration[first + k];
            rank[job][lane] = rank_of(0, work[job][lane], job);
            next_machine[job][lane] = machine[first];
        }

    for (int played = 0; played < OPERATIONS; played++) {
        int least[LANES];
        for (int lane = 0; lane < LANES; lane++) least[lane] = INT_MAX;
        for (int job = 0; job < JOBS; job++)
#pragma omp simd
            for (int lane = 0; lane < LANES; lane++) {
                int own = rank[job][lane];
                int delayed = ends[lane] << START_SHIFT | (own & ((1 << START_SHIFT) - 1));
                own = max(own, next_machine[job][lane] == used[lane] ? delayed : 0);
                rank[job][lane] = own;
                least[lane] = own < least[lane] ? own : least[lane];
            }
        for (int lane = 0; lane < LANES; lane++) {
            int job = least[lane] & ((1 << JOB_BITS) - 1);
            int operation = lane * OPERATIONS + job * MACHINES + step[job][lane]++;
            start[operation] = least[lane] >> START_SHIFT;
            used[lane] = machine[operation];
            ends[lane] = free_from[used[lane]][lane] = start[operation] + duration[operation];
            work[job][lane] -= duration[operation];
            if (step[job][lane] == MACHINES) {
                rank[job][lane] = INT_MAX;
                continue;
            }
            int next = next_machine[job][lane] = machine[operation + 1];
            rank[job][lane] = rank_of(max(ends[lane], free_from[next][lane]), work[job][lane], job);
        }
    }
}

/* Each array has a row of operations for each shop. The shops are a multiple of 16. */
void play(int shops, const int *machine, const int *duration, int *start) {
    for (int first = 0; first < shops * OPERATIONS; first += LANES * OPERATIONS)
        play_lanes(machine + first, duration + first, start + first);
}
