/* Samples in, events out: the whole job, for C and C++ programs and for microcontrollers.
 * docs/c-library.md describes it. A monitor serves one thread at a time. */
#ifndef EDGE_MONITOR_H
#define EDGE_MONITOR_H

#include "edge_core.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EDGE_MODEL_FORMAT 1

typedef struct {
    const uint32_t *words;
    size_t count;
} edge_program;

/* Private: the part of the executor that only some models need. */
extern const struct edge_extension edge_program_version_2;

/* `edge-sdk compile BUNDLE --target c` writes one as constant data. */
typedef struct edge_model {
    int format;
    const char *const *labels; /* input.channels of them */
    double sample_rate;
    /* The rest is private. */
    edge_path_config input; /* without the source's terms and rate */
    int span, stride;       /* in frames, of the first program */
    edge_program frame, head;
    double threshold;
    int k, n;
    int64_t refractory;
    int case_count;
    const int16_t *cases;
    const double *case_probabilities;
} edge_model;

enum {
    EDGE_EVENT_DECISION = 1,
    EDGE_EVENT_ALARM,
    EDGE_EVENT_SIGNAL_LOST,
    EDGE_EVENT_SIGNAL_RESTORED,
    EDGE_EVENT_TOO_SMALL, /* once: the samples seem not to be in microvolts */
    EDGE_EVENT_TOO_LARGE,
    EDGE_EVENT_NOT_A_NUMBER /* the model gave that, in place of a decision */
};

typedef struct {
    int kind;
    int votes;           /* decision, alarm: the positives among the last n */
    int reason;          /* signal lost: EDGE_GAP to EDGE_MOVEMENT */
    double time;         /* seconds of signal since the stream began */
    double probability;  /* decision, alarm */
    const uint8_t *poor; /* nonzero for each poor channel of the model; valid during the call */
} edge_event;

/* It must not call the monitor's push, skip or destroy. */
typedef void edge_listener(void *context, const edge_event *event);

typedef struct {
    const edge_model *model;
    const char *const *labels; /* the source's, read only while creating; NULL for the model's */
    int channels;              /* how many labels */
    double sample_rate;        /* the source's; 0 for the model's */
    edge_listener *on_event;
    void *context;
    void *memory; /* all that the monitor will use, at any alignment; NULL for the heap, if any */
    size_t memory_bytes;
} edge_monitor_config;

typedef struct edge_monitor edge_monitor;

/* Runs the model's self-test, and finds its channels among the source's. On NULL, see
 * edge_last_error. To begin a new stream, create another monitor; it may reuse the memory. */
edge_monitor *edge_monitor_create(const edge_monitor_config *config);
/* Needed only for a monitor on the heap. */
void edge_monitor_destroy(edge_monitor *monitor);

/* Takes microvolts, NaN where missing. Sample t of source channel c is samples[c * stride + t].
 * The events are the same however the stream is cut. */
void edge_monitor_push(edge_monitor *monitor, const float *samples, ptrdiff_t stride, size_t count);
/* Declares `count` samples missing. Like pushing NaN, but quick for any length. */
void edge_monitor_skip(edge_monitor *monitor, size_t count);

/* Seconds of signal so far, gaps included. */
double edge_monitor_time(const edge_monitor *monitor);
/* The `memory_bytes` that this model and source need on this kind of processor. */
size_t edge_monitor_memory(const edge_monitor *monitor);

#ifdef __cplusplus
}
#endif

#endif
