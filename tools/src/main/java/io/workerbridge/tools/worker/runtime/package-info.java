/** What the workers with models share: the catalogue, devices, caches and lanes. */
@NullMarked
package io.workerbridge.tools.worker.runtime;

import org.jspecify.annotations.NullMarked;
