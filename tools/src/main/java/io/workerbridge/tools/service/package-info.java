/** What the commands that run until they are stopped share: signals, the log, and a hard end. */
@NullMarked
package io.workerbridge.tools.service;

import org.jspecify.annotations.NullMarked;
