package io.workerbridge.tools.cli;

import java.util.concurrent.Callable;

/**
 * One of the commands of {@code workerbridge}. Each is listed in {@code META-INF/services}, in the order of the help,
 * so that {@link Main} depends on none of their packages. It gives its exit status.
 */
public interface Subcommand extends Callable<Integer> {}
