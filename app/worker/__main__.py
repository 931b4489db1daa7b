"""One worker process, as the supervisor starts it."""

from app.worker.process import main

if __name__ == "__main__":
    main()
