/* The signal path and the alarm, for C and C++ programs. edge_monitor.h has the whole job, and
 * docs/c-library.md describes both.
 *
 * Only the create functions allocate. An object serves one thread at a time. */
#ifndef EDGE_CORE_H
#define EDGE_CORE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Why the last create function on this thread returned NULL. */
const char *edge_last_error(void);

/* "avx2", "sse2", "neon" or "generic". EDGE_SDK_NO_AVX2=1 in the environment rules out AVX2. */
const char *edge_instruction_set(void);

enum { EDGE_SPECTROGRAM, EDGE_STATISTICS, EDGE_RAW, EDGE_CONTRAST, EDGE_BOUNDED_CONTRAST };
enum { EDGE_GOOD, EDGE_GAP, EDGE_FLAT, EDGE_RAILED, EDGE_BRIDGED, EDGE_MAINS, EDGE_NOISY, EDGE_MOVEMENT };
enum { EDGE_WINDOW = 1, EDGE_LOST = 2, EDGE_RESTORED = 4, EDGE_TOO_SMALL = 8, EDGE_TOO_LARGE = 16 };

/* Model channel `channel` is the sum of weight * source channel over its terms. */
typedef struct {
    int channel;
    int source;
    float weight;
} edge_term;

typedef struct {
    int channels;
    const edge_term *terms;
    int term_count;
    double source_rate;
    int64_t up, down; /* model rate = source_rate * up / down */

    int front_end;
    int frame_samples, hop_samples; /* at the model rate */
    int window_frames, step_frames;

    int fft_size;    /* spectrogram and contrast: a power of two, at least 8 and frame_samples */
    const int *bins; /* spectrogram and contrast: the bins to keep */
    int bin_count;
    double highpass_hz, notch_hz; /* raw: 0 for none */

    double bridge_seconds; /* missing runs up to this long pass unremarked; 0 patches none */
    int max_poor_channels; /* with more, the signal is lost */
} edge_path_config;

typedef struct edge_path edge_path;

edge_path *edge_path_create(const edge_path_config *config);
void edge_path_destroy(edge_path *path);

/* Consume microvolts until something happens or `count` is used up, and return how many were
 * consumed. Sample t of source channel c is samples[c * stride + t]; NULL means that all
 * `count` are missing. `flags` receives what happened at the last sample consumed. */
size_t edge_path_push(edge_path *path, const float *samples, ptrdiff_t stride, size_t count,
                      unsigned *flags);

/* After EDGE_WINDOW and until the next push: (window_frames, features, channels) values. */
const float *edge_path_window(const edge_path *path);
/* That window ends with frame index * step_frames + window_frames - 1. No window ends in lost
 * signal, and one that follows a short loss is filled up with the frames from before it. */
int64_t edge_path_window_index(const edge_path *path);
int edge_path_features(const edge_path *path);
/* EDGE_GOOD, or what is wrong with a model channel now. */
int edge_path_channel_state(const edge_path *path, int channel);
/* Whether the mean of the others, or its own past, stands in for a channel in the newest frame. */
int edge_path_channel_replaced(const edge_path *path, int channel);

typedef struct edge_alarm edge_alarm;

/* Times are in samples. A vote expires n steps after it was cast. */
edge_alarm *edge_alarm_create(double threshold, int k, int n, int64_t step, int64_t refractory);
void edge_alarm_destroy(edge_alarm *alarm);
/* Cast a vote; returns 1 if it raises the alarm. `time` must increase. */
int edge_alarm_update(edge_alarm *alarm, int64_t time, double probability);
int edge_alarm_votes(const edge_alarm *alarm);

#ifdef __cplusplus
}
#endif

#include "edge_monitor.h" /* so that either header gives everything */

#endif
