"""Prints the predicted bytes of the 16×16 grid's median, and the growth of resident memory."""

import threading

import networkx as nx
import psutil

import mrf_orderstats as mos

mos.OrderStatistics(mos.ising(nx.grid_2d_graph(4, 4), 0.3, 0.02), 8).cdf(-1)  # loads the kernels
dist = mos.OrderStatistics(mos.ising(nx.grid_2d_graph(16, 16), 0.3, 0.02), 128)
predicted = dist.explain(-1).peak_bytes

process = psutil.Process()
before = peak = process.memory_info().rss
query = threading.Thread(target=dist.cdf, args=(-1,))
query.start()
while query.is_alive():
    peak = max(peak, process.memory_info().rss)
    query.join(0.002)
print(predicted, peak - before)
