"""What the report needs beside the tables: the methods text, examples of the signals, and alarms."""
