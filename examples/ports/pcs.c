/* PCS, Algorithm 2 of Lu and Zhang's "Adaptive and Efficient Algorithms for Tracking the Best Expert".
 *
 *     cc -O2 -o pcs pcs.c
 *     bestexpert check --algorithm pcs -- ./pcs
 */
#include <stdio.h>
#include <stdlib.h>

/* Replace w by max(least, c w), with the c that makes the sum 1. Putting a weight on the floor lowers c, which may
 * send another below the floor. So this repeats until no more fall. */
static void project(double *w, long K, double least) {
    double below = 0; /* the weights under this are on the floor */
    double c = 0;
    long held_before = -1;
    for (;;) {
        long held = 0;
        double free_sum = 0;
        for (long i = 0; i < K; i++) {
            if (w[i] < below) held++;
            else free_sum += w[i];
        }
        if (held <= held_before || held == K) break;
        held_before = held;
        c = (1 - held * least) / free_sum;
        below = least / c;
    }
    for (long i = 0; i < K; i++) w[i] = c * w[i] > least ? c * w[i] : least;
}

int main(void) {
    long T, K;
    long long horizon, segments;
    double eta;
    if (scanf("%ld %ld %lld %lld %lf", &T, &K, &horizon, &segments, &eta) != 5) return 1;
    double least = segments / ((double)horizon * K);
    double *w = malloc(K * sizeof *w);
    if (!w) return 1;
    for (long i = 0; i < K; i++) w[i] = 1.0 / K;

    for (long t = 0; t < T; t++) {
        for (long i = 0; i < K; i++) printf("%.17g%c", w[i], i + 1 < K ? ' ' : '\n');
        for (long i = 0; i < K; i++) {
            double loss;
            if (scanf("%lf", &loss) != 1) return 1;
            w[i] *= 1 - eta * loss;
        }
        project(w, K, least);
    }
    free(w);
    return 0;
}
