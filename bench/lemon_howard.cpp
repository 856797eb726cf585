// LEMON's HowardMmc behind a C interface, as a peer for bench_mean_cycle.py.
#include <chrono>
#include <cstdint>
#include <utility>
#include <vector>

#include <lemon/howard_mmc.h>
#include <lemon/static_graph.h>

// Solves a graph given as CSR arrays, and returns the seconds that run() alone took.
template <typename Cost>
static double time_run(int n, const int32_t *start, const int32_t *heads, const double *weights,
                       double *mean)
{
    using Graph = lemon::StaticDigraph;
    std::vector<std::pair<int, int>> arcs;
    for (int tail = 0; tail < n; tail++)
        for (int e = start[tail]; e < start[tail + 1]; e++)
            arcs.emplace_back(tail, heads[e]);
    Graph graph;
    graph.build(n, arcs.begin(), arcs.end());
    Graph::ArcMap<Cost> costs(graph);
    for (int e = 0; e < start[n]; e++)
        costs[graph.arc(e)] = static_cast<Cost>(weights[e]);

    lemon::HowardMmc<Graph, Graph::ArcMap<Cost>> solver(graph, costs);
    auto began = std::chrono::steady_clock::now();
    solver.run();
    std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - began;
    *mean = solver.cycleMean();
    return elapsed.count();
}

extern "C" double time_howard(int n, const int32_t *start, const int32_t *heads,
                              const double *weights, int whole_numbers, double *mean)
{
    return (whole_numbers ? time_run<int> : time_run<double>)(n, start, heads, weights, mean);
}
